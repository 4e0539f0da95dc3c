"""What is on the air, and who can still make it out.

The rule is ns-2's. A receiver locks on to the first carrier that it senses, even one too weak to
decode, and misses whatever starts during it. It keeps that first frame unless a later one is
nearly as strong. Signals take no time to travel.
"""

from msgspec import Struct

from emu.radio.coverage import Coverage, Nodes


class Burst(Struct, eq=False, gc=False):
    sender: int
    carrier: Nodes
    """Those that sense it."""
    silenced: Nodes
    """Those that keep quiet for it, whether they sense it or were told to."""
    receivers: Nodes
    """Those that have it intact so far."""


class Air:
    def __init__(self, coverage: Coverage) -> None:
        self.silenced: Nodes = 0
        self._coverage = coverage
        self._bursts: list[Burst] = []

    def begin(self, now: float, sender: int, meant_for: Nodes = -1, reserved: Nodes = 0) -> Burst:
        coverage = self._coverage
        if now >= coverage.good_until:
            coverage.update(now)
        carrier = coverage.in_earshot[sender]
        receivers = coverage.in_range[sender] & meant_for
        for other in self._bursts:
            receivers &= ~other.carrier
            if exposed := other.receivers & carrier:
                other.receivers ^= coverage.drowned(exposed, other.sender, sender)
        return self._add(Burst(sender, carrier, carrier | reserved, receivers))

    def reserve(self, sender: int, nodes: Nodes) -> Burst:
        """Keep `nodes` quiet for an acknowledgement that will not come."""
        return self._add(Burst(sender, 0, nodes, 0))

    def end(self, burst: Burst) -> None:
        self._bursts.remove(burst)
        silenced = 0
        for other in self._bursts:
            silenced |= other.silenced
        self.silenced = silenced

    def _add(self, burst: Burst) -> Burst:
        self._bursts.append(burst)
        self.silenced |= burst.silenced
        return burst
