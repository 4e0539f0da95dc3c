"""Queue disciplines: which waiting packet goes next."""

from collections import deque
from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from math import inf
from typing import Protocol

from lbrd.config import QueueName
from lbrd.wire.messages import Packet

Waiting = tuple[Packet, float, float]
"""A packet, when it arrived, and its expected delay beyond this link."""

Rank = Callable[[Packet, float, float], float]


class Queue(Protocol):
    def append(self, waiting: Waiting, /) -> None: ...
    def popleft(self) -> Waiting: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Waiting]: ...


class SortedQueue:
    """Acknowledgements first, then the lowest rank. Equals keep their order."""

    def __init__(self, rank: Rank) -> None:
        self._rank = rank
        self._heap: list[tuple[float, int, Waiting]] = []
        self._arrivals = 0

    def append(self, waiting: Waiting, /) -> None:
        self._arrivals += 1
        rank = -inf if waiting[0].is_ack else self._rank(*waiting)
        heappush(self._heap, (rank, self._arrivals, waiting))

    def popleft(self) -> Waiting:
        return heappop(self._heap)[2]

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[Waiting]:
        return iter([waiting for _, _, waiting in self._heap])


def _by_class(packet: Packet, arrived_at: float, beyond_s: float) -> float:
    return packet.priority


def _by_deadline(packet: Packet, arrived_at: float, beyond_s: float) -> float:
    return packet.deadline(arrived_at)


def _by_laxity(packet: Packet, arrived_at: float, beyond_s: float) -> float:
    """Laxity shrinks as a packet waits, so rank by the moment that it runs out.

    This link's own delay is the same for all in its queue, and is left out.
    """
    return packet.deadline(arrived_at) - beyond_s


_RANKS: dict[QueueName, Rank] = {"priority": _by_class, "edf": _by_deadline, "ll": _by_laxity}


def new_queue(name: QueueName) -> Queue:
    return deque() if name == "fifo" else SortedQueue(_RANKS[name])
