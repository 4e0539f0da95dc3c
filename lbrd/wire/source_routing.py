"""The messages of DSR and MSR, and those between a node and its radio.

Whatever follows a `route` has `at`, the place in it of the node that it was last sent to. The
sizes are those of RFC 4728's options, behind an IP header.
"""

from typing import Annotated

from msgspec import Meta

from lbrd.wire.messages import NodeNumber, Packet, Signal, Small, Word

MAX_ROUTE_NODES = 64  # About what the length byte of an option allows.

_IP_BYTES = 20
_DSR_BYTES = 4
_ADDRESS_BYTES = 4

Path = Annotated[tuple[NodeNumber, ...], Meta(min_length=1, max_length=MAX_ROUTE_NODES)]
"""From the first node to the last, both included."""


class SourceRouted(Packet, tag=16):
    route: Path = ()
    at: Small = 0
    salvages: Small = 0


class Probe(SourceRouted, tag=17):
    """Times a route. It queues as data does, and its echo comes back the same way."""

    rate_bps: Annotated[float, Meta(gt=0, le=1e18)] = 1e18
    """The most that the hops so far could carry, were they idle."""


class RouteRequest(Signal, tag=18, frozen=True):
    number: Word
    target: NodeNumber
    route: Path
    """From the initiator to the node that sent this copy."""
    propagates: bool
    ask_caches: bool
    """Whether a node other than the target may answer."""
    broken: tuple[NodeNumber, NodeNumber] | None = None
    """The link whose loss prompted this, so that no cache offers it again."""

    @property
    def size_bytes(self) -> int:
        error_bytes = 16 if self.broken else 0
        return _IP_BYTES + _DSR_BYTES + 8 + _ADDRESS_BYTES * (len(self.route) - 1) + error_bytes


class RouteReply(Signal, tag=19, frozen=True):
    route: Path
    at: Small
    onward: Path
    """From the node that answers, to the target."""

    @property
    def size_bytes(self) -> int:
        found = len(self.route) + len(self.onward) - 2
        return _IP_BYTES + _header_bytes(self.route) + 3 + _ADDRESS_BYTES * found


class RouteError(Signal, tag=20, frozen=True):
    """The first node of `route` can no longer reach its neighbour `unreachable`."""

    route: Path
    at: Small
    unreachable: NodeNumber

    @property
    def size_bytes(self) -> int:
        return _IP_BYTES + _header_bytes(self.route) + 16


class NoAnswer(Signal, tag=21, frozen=True):
    """From the radio: `neighbor` acknowledged no attempt. What waited for it comes back next."""

    neighbor: NodeNumber


class PowerSwitch(Signal, tag=22, frozen=True):
    """To the radio."""

    on: bool


Routed = SourceRouted | RouteReply | RouteError
Aired = Routed | RouteRequest


def air_bytes(message: Aired) -> int:
    """A wired link charges every packet the same header. A radio charges for the route as well."""
    if isinstance(message, SourceRouted):
        return message.size_bytes + _header_bytes(message.route)
    return message.size_bytes


def nodes_named(message: Aired | NoAnswer) -> tuple[int, ...]:
    """Raises ValueError if `message` could not have come from a router."""
    match message:
        case NoAnswer():
            return (message.neighbor,)
        case RouteRequest():
            others = (message.target, *(message.broken or ()))
        case _ if not 0 < message.at < len(message.route):
            raise ValueError("not on its route")
        case RouteReply():
            others = message.onward
        case RouteError():
            others = (message.unreachable,)
        case _:
            others = (message.via, message.dst, message.src)
    if len(set(message.route)) < len(message.route):
        raise ValueError("the route has a loop")
    return (*message.route, *others)


def _header_bytes(route: Path) -> int:
    return _DSR_BYTES + 4 + _ADDRESS_BYTES * (len(route) - 2)
