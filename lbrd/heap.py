"""A priority queue by time, which every packet passes through twice at each hop."""

from heapq import heappop, heappush
from math import inf
from typing import Any, Final

# Interpreted, nothing beats `heapq`. Compiled, it is the bottleneck, because it compares boxed
# tuples where a loop of our own compares machine floats.
_SIFT_BY_HAND: Final = not __file__.endswith(".py")


class _Slot:
    def __init__(self, when: float, order: int, item: Any) -> None:
        self.when = when
        self.order = order
        self.item = item

    def precedes(self, other: "_Slot") -> bool:
        return self.when < other.when or (self.when == other.when and self.order < other.order)


class TimeHeap:
    """Items come out earliest first, and ties in the order that they went in."""

    def __init__(self) -> None:
        self.next_at = inf
        self._pushed = 0
        self._tuples: list[tuple[float, int, Any]] = []
        self._slots: list[_Slot] = []
        self._spare: _Slot | None = None

    def push(self, when: float, item: Any) -> None:
        self._pushed += 1
        if when < self.next_at:
            self.next_at = when
        if _SIFT_BY_HAND:
            if (slot := self._spare) is None:
                slot = _Slot(when, self._pushed, item)
            else:
                slot.when, slot.order, slot.item, self._spare = when, self._pushed, item, None
            self._sift_in(slot)
        else:
            heappush(self._tuples, (when, self._pushed, item))

    def pop(self) -> Any:
        """Remove the item that is due at `next_at`."""
        if _SIFT_BY_HAND:
            self._spare = slot = self._sift_out()
            item = slot.item
            self.next_at = self._slots[0].when if self._slots else inf
        else:
            tuples = self._tuples
            item = heappop(tuples)[2]
            self.next_at = tuples[0][0] if tuples else inf
        return item

    def items(self) -> list[Any]:
        return [slot.item for slot in self._slots] + [entry[2] for entry in self._tuples]

    def _sift_in(self, slot: _Slot) -> None:
        slots = self._slots
        place = len(slots)
        slots.append(slot)
        while place and slot.precedes(parent := slots[(place - 1) >> 1]):
            slots[place] = parent
            place = (place - 1) >> 1
        slots[place] = slot

    def _sift_out(self) -> _Slot:
        slots = self._slots
        first, last = slots[0], slots.pop()
        size, place, below = len(slots), 0, 1
        while below < size:
            child = slots[below]
            if below + 1 < size and (sibling := slots[below + 1]).precedes(child):
                below, child = below + 1, sibling
            if last.precedes(child):
                break
            slots[place] = child
            place, below = below, 2 * below + 1
        if size:
            slots[place] = last
        return first
