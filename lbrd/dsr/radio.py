"""DSR over a radio. The queue, the retries and the air are the medium's, at the end of a wire."""

from random import Random

from lbrd.dsr.interface import Above
from lbrd.link.link import Wire
from lbrd.meter import Meter
from lbrd.wire.messages import Message
from lbrd.wire.source_routing import NoAnswer, PowerSwitch, Routed, RouteRequest

# All who hear a request would otherwise pass it on at the same moment, and collide.
BROADCAST_JITTER_S = 0.01


class Antenna:
    wire: Wire
    """To the medium. The backend plugs this in before it powers the node on."""

    def __init__(self, rate_bps: float) -> None:
        self.rate_bps = rate_bps


class RadioInterface:
    ready = True

    def __init__(
        self, now: float, above: Above, me: int, antenna: Antenna, meter: Meter, rng: Random
    ) -> None:
        self._above = above
        self._me = me
        self._antenna = antenna
        self._meter = meter
        self._rng = rng
        antenna.wire(now, PowerSwitch(on=True))

    def send(self, now: float, message: Routed) -> None:
        self._meter.readings.source_routing.count(message)
        self._antenna.wire(now, message)

    def broadcast(self, now: float, request: RouteRequest) -> None:
        self._meter.readings.source_routing.count(request)
        self._antenna.wire(now + self._rng.random() * BROADCAST_JITTER_S, request)

    def hear(self, now: float, neighbor: int, message: Message) -> None:
        if isinstance(message, RouteRequest):
            self._above.receive(now, message)
        elif isinstance(message, Routed):
            if message.route[message.at - 1] == self._me:  # Our own, handed back.
                self._above.undelivered(now, message)
            else:
                self._above.receive(now, message)
        elif isinstance(message, NoAnswer):
            self._above.link_broke(now, message.neighbor)

    def hears(self, neighbor: int) -> bool:
        return False  # A radio sends no hellos.

    def path_rate_bps(self, so_far_bps: float, neighbor: int) -> float:
        """Nearby hops take turns on the air, so their times add up."""
        return 1 / (1 / so_far_bps + 1 / self._antenna.rate_bps)

    def close(self, now: float, *, goodbye: bool) -> None:
        self._antenna.wire(now, PowerSwitch(on=False))
