"""All that one node is told: its own links and flows, and the directory of names.

It learns every route from messages. Nodes go by number, which is their place in the directory.
"""

from math import inf
from typing import Literal

from msgspec import Struct

from lbrd.wire.messages import Prefix

Traffic = Literal["cbr", "poisson", "ftp", "telnet", "tcp"]
QueueName = Literal["fifo", "priority", "edf", "ll"]
RoutingName = Literal["dv", "ls"]
BufferScope = Literal["node", "link"]

ACKNOWLEDGED: frozenset[Traffic] = frozenset({"ftp", "telnet", "tcp"})


class LinkConfig(Struct, frozen=True):
    """The direction of a link that leaves this node."""

    neighbor: int
    rate_bps: float
    delay_s: float
    cost: int = 1
    loss: float = 0.0
    burst_bytes: int = 0
    up: bool = True


class FlowConfig(Struct, frozen=True):
    """A flow that starts or ends at this node. Times count from the start of traffic."""

    number: int
    src: int
    dst: int
    traffic: Traffic
    rate_bps: float
    """Infinite for `tcp` that sends all it can."""
    payload_bytes: int = 512
    window: int = 500
    start_s: float = 0.0
    stop_s: float = inf
    on_off_s: tuple[float, float] | None = None
    """Mean lengths of bursts and of the silences between them."""
    deadlines_s: tuple[float, ...] = ()
    """Each message draws its deadline from these."""
    priority: int = 1
    jitter: float | None = None
    """How far each gap may be off, as a fraction. None: even gaps, from a random phase."""
    messages: int | None = None
    """The flow ends after this many turns."""


class LinkChange(Struct, frozen=True, tag=True):
    at_s: float
    link: LinkConfig


class PowerChange(Struct, frozen=True, tag=True):
    at_s: float
    on: bool


class Multipath(Struct, frozen=True):
    """MSR's settings."""

    bound: int = 5
    """The paper's U: no route's weight is more than this many times another's."""
    run: int = 3
    """The paper's R: the fewest packets sent in a row on one route."""
    routes: int = 3
    probe_s: float = 2.0


class Settings(Struct, frozen=True):
    """What all routers of a network have in common."""

    directory: tuple[str, ...]
    """Every node's name, sorted as text. The lower number wins a tie between next hops."""
    scheme: str = "spr"
    routing: RoutingName | Literal["dsr"] = "dv"
    queue: QueueName = "fifo"
    seed: int = 1
    buffer_bytes: int = 50_000
    buffer_per: BufferScope = "node"
    processing_s: float = 1e-6
    hello_s: float = 0.2
    mtu_bytes: int = 65_000
    control_scale: float = 1.0
    """Multiplies the link time of routing messages. A network whose rates were scaled down sets
    it to the same factor, so that they keep the share of a link that they would really take."""
    delay_metric: bool = False
    """Link costs follow measured delay, in microseconds."""
    deadlines: bool = False
    """Some packets have deadlines, so routers need to know the delays ahead."""
    drop_hopeless: bool = False
    """Drop packets with negative laxity under every queue, as `ll` always does."""
    count_loops: bool = False
    shares: tuple[float, ...] = ()
    """For `lbr-plan`: the share of traffic that goes through each node."""
    carries_ip: bool = False
    """Routers tell one another their IP prefixes."""
    multipath: Multipath = Multipath()
    radio_bps: float | None = None
    """Where set, nodes have a radio of this rate in place of links."""

    @property
    def medium(self) -> int:
        """The number that the radio medium goes by. To a node it is the only neighbour."""
        return len(self.directory)


class NodeConfig(Struct, frozen=True):
    number: int
    settings: Settings
    links: tuple[LinkConfig, ...]
    flows: tuple[FlowConfig, ...] = ()
    changes: tuple[LinkChange | PowerChange, ...] = ()
    prefixes: tuple[Prefix, ...] = ()
    """The addresses for which this node is the exit."""

    @property
    def name(self) -> str:
        return self.settings.directory[self.number]

    @property
    def neighbors(self) -> list[int]:
        """Those that it exchanges messages with. On a radio, all go by way of the medium."""
        medium = self.settings.medium
        if self.settings.radio_bps is None:
            return [link.neighbor for link in self.links]
        return list(range(medium)) if self.number == medium else [medium]
