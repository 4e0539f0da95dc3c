"""What one node counts during a run. Routers write here and never read."""

from collections.abc import Callable, Iterable
from enum import StrEnum
from math import inf
from operator import sub

from msgspec import Struct, field
from msgspec.structs import astuple, replace

from lbrd.histogram import Histogram
from lbrd.wire.messages import Packet
from lbrd.wire.source_routing import Aired, Probe, RouteError, RouteReply, RouteRequest

SERIES_STEP_S = 0.1


Journal = Callable[[float, str, int], None]
"""Takes the time, a rare event, and the node that it concerns. The backend logs them."""


class Drop(StrEnum):
    BUFFER = "buffer"
    NO_ROUTE = "no_route"
    HOP_LIMIT = "hop_limit"
    DEADLINE = "deadline"
    LINK_DOWN = "link_down"
    NODE_DOWN = "node_down"
    LOSS = "loss"
    HOST = "host"
    """Lost by the machine between two real daemons: no part of the model."""


_OUTAGE_DROPS = frozenset({Drop.NO_ROUTE, Drop.HOP_LIMIT, Drop.LINK_DOWN, Drop.NODE_DOWN})


class PacketCounts(Struct):
    sent: int = 0
    delivered: int = 0
    in_flight: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    retransmitted: int = 0
    duplicates: int = 0


class FlowCounts(Struct):
    """One end's view of a flow, in messages. A message counts once, however often it is sent."""

    made: int = 0
    delivered: int = 0
    delivered_bytes: int = 0
    hops: int = 0
    delay_s: float = 0.0
    acked: int = 0
    acked_bytes: int = 0
    ack_delay_s: float = 0.0
    # Only a deadline that falls within the run is sure to have been met or missed by its end.
    due: int = 0
    due_delivered: int = 0
    due_acked: int = 0
    # These two are in packets, every copy included.
    arrivals: int = 0
    reordered: int = 0


class LinkCounts(Struct):
    packets: int = 0
    busy_s: float = 0.0
    waited_s: float = 0.0
    offered_bytes: int = 0
    control_bytes: int = 0
    control_s: float = 0.0

    def since(self, before: "LinkCounts") -> "LinkCounts":
        return LinkCounts(*map(sub, astuple(self), astuple(before)))


class SourceRoutingCounts(Struct):
    """The first four count a message once for each hop."""

    requests: int = 0
    replies: int = 0
    errors: int = 0
    probes: int = 0
    floods: int = 0
    salvaged: int = 0

    def count(self, message: Aired) -> None:
        self.requests += isinstance(message, RouteRequest)
        self.replies += isinstance(message, RouteReply)
        self.errors += isinstance(message, RouteError)


class Outage(Struct):
    """Data lost for want of a working path, between one scripted event and the next."""

    lost: int = 0
    last_loss_s: float = 0.0


class Interval(Struct, frozen=True):
    """The measured part of a run."""

    start: float
    duration_s: float
    events_s: tuple[float, ...] = ()
    """When the run's scripted events fall, in order, from `start`."""

    @property
    def end(self) -> float:
        return self.start + self.duration_s


class Readings(Struct):
    data: PacketCounts = field(default_factory=PacketCounts)
    acks: PacketCounts = field(default_factory=PacketCounts)
    flows: dict[int, FlowCounts] = field(default_factory=dict)
    links: dict[int, LinkCounts] = field(default_factory=dict)
    delays: Histogram = field(default_factory=Histogram)
    series_bytes: dict[int, int] = field(default_factory=dict)
    outages: dict[int, Outage] = field(default_factory=dict)
    looped: int = 0
    route_changes: int = 0
    neighbors_lost: int = 0
    source_routing: SourceRoutingCounts = field(default_factory=SourceRoutingCounts)

    def copy(self) -> "Readings":
        """One that packets in flight can be added to."""
        return replace(self, data=replace(self.data), acks=replace(self.acks))


class Meter:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.interval = Interval(0.0, inf)
        self.readings = Readings()

    def restart(self, interval: Interval) -> None:
        self.interval = interval
        self.readings = Readings()

    def counts(self, packet: Packet) -> PacketCounts:
        return self.readings.acks if packet.is_ack else self.readings.data

    def flow(self, number: int) -> FlowCounts:
        return self.readings.flows.setdefault(number, FlowCounts())

    def drop(self, now: float, packet: Packet, reason: Drop) -> None:
        if isinstance(packet, Probe):
            return
        dropped = self.counts(packet).dropped
        dropped[reason] = dropped.get(reason, 0) + 1
        if reason in _OUTAGE_DROPS and not packet.is_ack:
            start = self.interval.start
            event = sum(start + at_s <= now for at_s in self.interval.events_s) - 1
            outage = self.readings.outages.setdefault(event, Outage())
            outage.lost += 1
            outage.last_loss_s = max(outage.last_loss_s, now - start)

    def first_arrival(self, now: float, packet: Packet, flow: FlowCounts) -> None:
        size = len(packet.payload)
        delay_s = now - packet.born_at
        flow.delivered += 1
        flow.delivered_bytes += size
        flow.hops += packet.hops
        flow.delay_s += delay_s
        if packet.remaining_s is not None and now + packet.remaining_s <= self.interval.end:
            flow.due_delivered += 1
        self.readings.delays.add(delay_s)
        series = self.readings.series_bytes
        step = int((now - self.interval.start) / SERIES_STEP_S)
        series[step] = series.get(step, 0) + size


def count_in_flight(readings: Readings, held: Iterable[object]) -> None:
    """Add the packets among `held` to those in flight."""
    for packet in held:
        if isinstance(packet, Packet) and not isinstance(packet, Probe):
            (readings.acks if packet.is_ack else readings.data).in_flight += 1
