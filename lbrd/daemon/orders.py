"""What a lab asks of its daemons, beyond the requests of a run. Each order is for one node."""

from msgspec import Struct

from lbrd.config import FlowConfig, LinkConfig
from lbrd.overlay.carriage import Carriage


class LabConfig(Struct, frozen=True):
    carriage: Carriage | None
    """None where nodes have no TUN device, and carry only built-in flows."""
    owners: dict[bytes, int] = {}
    """For source routers: the node that has each IP address."""


class Order(Struct, tag=True):
    """The reply is None unless stated."""

    node: int


class Inspect(Order):
    """Reply: a `Snapshot`."""


class ListRoutes(Order):
    """Reply: the node's `Table`."""


class Readdress(Order):
    """A neighbour has restarted on another port."""

    neighbor: int
    address: tuple[str, int]


class Reconfigure(Order):
    link: LinkConfig


class Power(Order):
    """For a router that shares its process, and so cannot be sent a signal."""

    on: bool
    goodbye: bool = False


class OpenFlow(Order):
    flow: FlowConfig


class CloseFlow(Order):
    number: int


class Probe(Order):
    dst: int
    trace: int
    count: int


class ListJourneys(Order):
    """Reply: a `Journey` for each probe of `trace` that has arrived."""

    trace: int


class Capture(Order):
    """Start capture `number`, or keep it going. Reply: what was `Caught` since the last time."""

    number: int


LabRequest = (
    Inspect
    | ListRoutes
    | Readdress
    | Reconfigure
    | Power
    | OpenFlow
    | CloseFlow
    | Probe
    | ListJourneys
    | Capture
)
