"""A scenario with nothing left to look up or draw. Its defaults are those of `lbr run`."""

from typing import Literal

from msgspec import Struct

from emu.radio.model import Radio
from emu.topology.model import Topology
from lbrd.config import BufferScope, Multipath, QueueName, RoutingName, Traffic

Backend = Literal["localhost", "netns", "sim"]

DEFAULT_SCHEMES = ("spr", "lbr-fr", "lbr-br1", "lbr-br2", "lbr-adaptive")
DEFAULT_RADIO_SCHEMES = ("dsr", "msr")

_MSR = Multipath()


class Flow(Struct, frozen=True):
    src: str
    dst: str
    traffic: Traffic
    rate_bps: float
    """Payload offered, on average. Infinite for `tcp` that sends all it can."""
    scaled: bool = False
    """The rate is in the topology's terms, and is scaled with its links."""
    payload_bytes: int = 512
    window: int = 500
    start_s: float = 0.0
    stop_s: float | None = None
    on_off_s: tuple[float, float] | None = None
    deadline_s: tuple[float, float] | None = None
    """The least and the greatest."""
    priority: int = 1
    jitter: float | None = None
    messages: int | None = None


class Event(Struct, frozen=True):
    """A change to both directions of `link`, or to `node`. What is None stays as it was."""

    at_s: float
    link: tuple[str, str] | None = None
    node: str | None = None
    up: bool | None = None
    rate_bps: float | None = None
    delay_s: float | None = None
    loss: float | None = None
    cost: float | None = None


class Scenario(Struct, frozen=True):
    topology: Topology
    """Before scaling. A radio network's has only the nodes."""
    flows: tuple[Flow, ...]
    events: tuple[Event, ...] = ()
    schemes: tuple[str, ...] = DEFAULT_SCHEMES
    queues: tuple[QueueName, ...] = ("fifo",)
    backend: Backend = "localhost"
    routing: RoutingName = "dv"
    metric: str = "hops"
    duration_s: float = 5.0
    seed: int = 1
    scale: float = 1.0
    slowdown: float = 1.0
    workers: int | None = None
    loss: float = 0.0
    burst_bytes: int = 0
    buffer_bytes: int = 50_000
    buffer_per: BufferScope = "node"
    processing_s: float = 1e-6
    hello_s: float = 0.2
    mtu_bytes: int = 65_000
    drop_hopeless: bool = False
    shares: dict[str, float] | None = None
    notes: tuple[str, ...] = ()
    """What was assumed on the way here, beyond the topology's own notes."""
    radio: Radio | None = None
    msr_u: int = _MSR.bound
    msr_r: int = _MSR.run
    msr_routes: int = _MSR.routes
    msr_probe_s: float = _MSR.probe_s

    def offered_bps(self, flow: Flow) -> float:
        return flow.rate_bps * self.scale if flow.scaled else flow.rate_bps
