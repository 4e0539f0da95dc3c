"""Where applications' IP packets enter the network at a node, and where they leave it."""

from collections.abc import Callable
from random import Random

from msgspec import Struct, field

from lbrd.agenda import Agenda, Timers
from lbrd.node import Node
from lbrd.overlay.carriage import Carriage, device_mtu
from lbrd.overlay.ip import read_header
from lbrd.overlay.reorder import ReorderBuffer, Reordering
from lbrd.overlay.splitter import Splitter
from lbrd.overlay.streams import FIRST_STREAM
from lbrd.wire.messages import Packet


class GatewayCounts(Struct):
    entered: int = 0
    entered_bytes: int = 0
    left: int = 0
    left_bytes: int = 0
    refused: dict[str, int] = field(default_factory=dict)
    """IP packets that were not let in, by reason."""
    reordering: Reordering = field(default_factory=Reordering)


class Gateway:
    def __init__(
        self,
        node: Node,
        agenda: Agenda,
        carriage: Carriage,
        rng: Random,
        write: Callable[[bytes], None],
    ) -> None:
        """`rng` must not repeat that of the process that this one replaces."""
        self._node = node
        self._write = write
        self._mtu_bytes = device_mtu(node.config.settings.mtu_bytes)
        self._splitter = Splitter(node.config.number, carriage, rng)
        self._buffer = ReorderBuffer(Timers(agenda), carriage.reorder_s, self._leave)
        self.counts = GatewayCounts(reordering=self._buffer.counts)
        node.endpoints.unclaimed = self._arrive

    def enter(self, now: float, payload: bytes) -> None:
        """Carry an IP packet to the exit for its destination address."""
        node, header = self._node, read_header(payload)
        router = node.two_phase
        if header is None:
            return self._refuse("malformed")
        if header.is_local:
            return None
        if len(payload) > self._mtu_bytes:
            return self._refuse("too_big")
        if router is None:
            return self._refuse("node_down")
        assert router.control.prefixes
        dst = router.control.prefixes.exit_for(header.dst)
        if dst is None or dst == node.config.number:  # Handing it back would make a loop.
            return self._refuse("no_exit")
        packet = self._splitter.wrap(now, router, dst, header, payload)
        self.counts.entered += 1
        self.counts.entered_bytes += len(payload)
        node.meter.counts(packet).sent += 1
        return router.forward(now, packet)

    def _refuse(self, reason: str) -> None:
        self.counts.refused[reason] = self.counts.refused.get(reason, 0) + 1

    def _arrive(self, now: float, packet: Packet) -> None:
        if packet.stream >= FIRST_STREAM and packet.payload:
            self._buffer.receive(now, packet)

    def _leave(self, payload: bytes) -> None:
        self.counts.left += 1
        self.counts.left_bytes += len(payload)
        self._write(payload)
