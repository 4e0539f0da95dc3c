"""The receiving end of a stream: counts each message once, and acknowledges every copy."""

from collections.abc import Callable

from lbrd.config import FlowConfig
from lbrd.meter import Meter
from lbrd.traffic.source import Send
from lbrd.wire.messages import Packet


class Sink:
    """For unacknowledged flows, which send nothing twice."""

    def __init__(self, flow: FlowConfig, meter: Meter) -> None:
        self._meter = meter
        self._counts = meter.flow(flow.number)

    def receive(self, now: float, packet: Packet) -> None:
        self._meter.first_arrival(now, packet, self._counts)


class AcknowledgingSink(Sink):
    def __init__(
        self,
        flow: FlowConfig,
        meter: Meter,
        send: Send,
        on_message: Callable[[float], None] | None = None,
    ) -> None:
        super().__init__(flow, meter)
        self._send = send
        self._on_message = on_message
        self._floor = 0
        self._seen: set[int] = set()  # Only from the floor up, which bounds it.

    def receive(self, now: float, packet: Packet) -> None:
        self._raise_floor(packet.floor)
        is_new = packet.sequence >= self._floor and packet.sequence not in self._seen
        ack = Packet(
            past_via=False,
            via=packet.dst,
            dst=packet.src,
            src=packet.dst,
            is_ack=True,
            stream=packet.stream,
            sequence=packet.sequence,
            floor=0,
            born_at=now,
            sent_at=packet.sent_at,
            payload=b"",
        )
        self._send(now, ack)
        if not is_new:
            self._meter.readings.data.duplicates += 1
            return
        self._seen.add(packet.sequence)
        super().receive(now, packet)
        if self._on_message:
            self._on_message(now)

    def _raise_floor(self, floor: int) -> None:
        if floor - self._floor > len(self._seen):
            self._seen = {sequence for sequence in self._seen if sequence >= floor}
        else:
            self._seen.difference_update(range(self._floor, floor))
        self._floor = max(self._floor, floor)
