"""A source that sends at its pace and expects nothing back: `cbr` and `poisson`."""

from collections.abc import Callable
from math import inf
from random import Random

from lbrd.config import FlowConfig
from lbrd.meter import Meter
from lbrd.wire.messages import Packet

Send = Callable[[float, Packet], None]


class Source:
    def __init__(
        self, flow: FlowConfig, stream: int, meter: Meter, rng: Random, send: Send
    ) -> None:
        self._flow = flow
        self._stream = stream
        self._meter = meter
        self._counts = meter.flow(flow.number)
        self._rng = rng
        self._send = send
        self._payload = bytes(flow.payload_bytes)
        self._next_sequence = 0

    def tick(self, now: float) -> None:
        """It is this source's turn to send."""
        sequence, deadline = self._make(now)
        self._transmit(now, sequence, sequence, now, deadline)

    def _make(self, now: float) -> tuple[int, float]:
        """Count a new message, and return its number and deadline."""
        self._counts.made += 1
        self._next_sequence += 1
        deadline = inf
        if self._flow.deadlines_s:
            deadline = now + self._rng.choice(self._flow.deadlines_s)
            self._counts.due += deadline <= self._meter.interval.end
        return self._next_sequence - 1, deadline

    def _transmit(
        self, now: float, sequence: int, floor: int, born_at: float, deadline: float
    ) -> None:
        flow = self._flow
        packet = Packet(
            past_via=False,
            via=flow.src,
            dst=flow.dst,
            src=flow.src,
            is_ack=False,
            stream=self._stream,
            sequence=sequence,
            floor=floor,
            born_at=born_at,
            sent_at=now,
            payload=self._payload,
            priority=flow.priority,
            remaining_s=deadline - now if deadline < inf else None,
        )
        self._send(now, packet)
