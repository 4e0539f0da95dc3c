"""Finite room for packets, owned by one link or shared by all the links of a node."""

from lbrd.heap import TimeHeap


class Buffer:
    """A packet holds its room while it waits and while it is clocked out, and no longer."""

    def __init__(self, capacity_bytes: int) -> None:
        self.refused_at = float("-inf")
        self._free_bytes = capacity_bytes
        # Freed when next needed, which saves a timer for each packet on an idle link.
        self._leaving = TimeHeap()

    def admit(self, now: float, size_bytes: int) -> bool:
        leaving = self._leaving
        while leaving.next_at <= now:
            freed_bytes: int = leaving.pop()
            self._free_bytes += freed_bytes
        if size_bytes > self._free_bytes:
            self.refused_at = now
            return False
        self._free_bytes -= size_bytes
        return True

    def release(self, when: float, size_bytes: int) -> None:
        self._leaving.push(when, size_bytes)
