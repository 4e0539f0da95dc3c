"""Frames that gather for one neighbour, to share datagrams."""

from collections.abc import Callable

from lbrd.wire.codec import Frame
from lbrd.wire.messages import Message, Packet


class Outbox:
    def __init__(self, neighbor: int, on_first: Callable[["Outbox"], None]) -> None:
        """`on_first` is told whenever this stops being empty."""
        self.neighbor = neighbor
        self._on_first = on_first
        self._frames: list[Frame] = []

    def put(self, due_at: float, message: Message) -> None:
        if not self._frames:
            self._on_first(self)
        self._frames.append((due_at, message))

    def take(self) -> list[Frame]:
        frames, self._frames = self._frames, []
        return frames


def count_packets(frames: list[Frame]) -> tuple[int, int]:
    """Data, and acknowledgements."""
    data = acks = 0
    for _, message in frames:
        if isinstance(message, Packet):
            if message.is_ack:
                acks += 1
            else:
                data += 1
    return data, acks
