"""The papers' transport: a fixed window, an acknowledgement for each message, and retransmission.

There is no congestion control. At each turn the source sends one packet at most: the oldest
overdue message, or else a new one if the window has room.
"""

from collections import OrderedDict
from heapq import heappop, heappush
from math import inf
from random import Random

from lbrd.config import FlowConfig
from lbrd.meter import Meter
from lbrd.traffic.source import Send, Source
from lbrd.wire.messages import Packet

_FIRST_TIMEOUT_S = 1.0  # Until a round trip has been measured, as in RFC 6298.
_TIMEOUT_MARGIN_S = 0.05
_SMOOTHING = 1 / 8
_AWAIT_LATE_ACK_S = 10.0


class WindowSource(Source):
    def __init__(
        self, flow: FlowConfig, stream: int, meter: Meter, rng: Random, send: Send
    ) -> None:
        super().__init__(flow, stream, meter, rng, send)
        # Each message's last sending, first sending and deadline, longest unanswered first.
        self._window: OrderedDict[int, tuple[float, float, float]] = OrderedDict()
        self._deadlines: list[tuple[float, int]] = []
        # Out of the window, but a message that arrived in time may be acknowledged after it.
        self._expired: OrderedDict[int, tuple[float, float, float]] = OrderedDict()
        self._floor = 0
        self._oldest_sent_at = -inf  # Nothing in the window was last sent before this.
        self._round_trip_s: float | None = None
        self._timeout_s = _FIRST_TIMEOUT_S

    def tick(self, now: float) -> None:
        if not self.resend_overdue(now):
            self.send_new(now)

    @property
    def idle(self) -> bool:
        return not self._window

    def resend_overdue(self, now: float) -> bool:
        if self._deadlines:
            self._expire(now)
        if now - self._oldest_sent_at < self._timeout_s:
            return False
        for sequence, (sent_at, born_at, deadline) in self._window.items():
            self._oldest_sent_at = sent_at
            if now - sent_at < self._timeout_s:
                break
            self._meter.data.retransmitted += 1
            self._window.move_to_end(sequence)
            self._send_copy(now, sequence, born_at, deadline)
            return True
        return False

    def send_new(self, now: float) -> bool:
        if len(self._window) >= self._flow.window:
            return False
        sequence, deadline = self._make(now)
        if deadline < inf:
            heappush(self._deadlines, (deadline, sequence))
        self._send_copy(now, sequence, now, deadline)
        return True

    def acknowledged(self, now: float, ack: Packet) -> None:
        sample_s = now - ack.sent_at  # The echo names the copy, so a retransmission can be timed.
        smoothed_s = sample_s if self._round_trip_s is None else self._round_trip_s
        self._round_trip_s = smoothed_s = smoothed_s + _SMOOTHING * (sample_s - smoothed_s)
        self._timeout_s = 2 * smoothed_s + _TIMEOUT_MARGIN_S
        message = self._window.pop(ack.sequence, None) or self._expired.pop(ack.sequence, None)
        if message is None:
            self._meter.acks.duplicates += 1
            return
        _, born_at, deadline = message
        counts = self._counts
        counts.acked += 1
        counts.acked_bytes += len(self._payload)
        counts.ack_delay_s += now - born_at
        counts.due_acked += deadline <= self._meter.end

    def _send_copy(self, now: float, sequence: int, born_at: float, deadline: float) -> None:
        self._window[sequence] = (now, born_at, deadline)
        self._oldest_sent_at = min(self._oldest_sent_at, now)
        while self._floor not in self._window and self._floor not in self._expired:
            self._floor += 1
        self._transmit(now, sequence, self._floor, born_at, deadline)

    def _expire(self, now: float) -> None:
        while self._deadlines and self._deadlines[0][0] <= now:
            sequence = heappop(self._deadlines)[1]
            if sequence in self._window:
                self._expired[sequence] = self._window.pop(sequence)
        while self._expired and next(iter(self._expired.values()))[2] + _AWAIT_LATE_ACK_S < now:
            self._expired.popitem(last=False)
