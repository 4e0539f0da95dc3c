"""The core's only notion of time: a list of what is to be done, and when.

Nothing in the core reads a clock. Every handler is told `now`, in seconds of model time, and
posts its future work here. The simulator runs the agenda as fast as it can; a daemon runs it up
to the wall clock and sleeps until `next_at`.

On real daemons a packet can turn up after its time. It is then handled at the time it was due, so
that one late wake-up delays nothing after it, and `now` steps back a little. Handlers allow that.
"""

from collections.abc import Callable
from math import inf
from typing import Any, TypeVar

from lbrd.heap import TimeHeap

T = TypeVar("T")


class Agenda:
    def __init__(self) -> None:
        self._events = TimeHeap()

    def post(self, handler: Callable[[float, T], None], when: float, argument: T) -> None:
        """Have `handler(when, argument)` called. Ties go in the order that they were posted."""
        self._events.push(when, (handler, argument))

    def poster(self, handler: Callable[[float, T], None]) -> Callable[[float, T], None]:
        """`post`, for one handler: what stands for a wire in virtual time."""
        events = self._events

        def post(when: float, argument: T) -> None:
            events.push(when, (handler, argument))

        return post

    @property
    def next_at(self) -> float:
        return self._events.next_at

    def run_until(self, end: float) -> int:
        """Handle all that is due by `end`, and return how many events that was."""
        events, handled = self._events, 0
        while (when := events.next_at) <= end and when < inf:
            event: tuple[Any, Any] = events.pop()
            event[0](when, event[1])
            handled += 1
        return handled

    def arguments(self) -> list[object]:
        """What waits to be handled, which includes every packet that is crossing a link."""
        return [argument for _, argument in self._events.items()]


class Timers:
    """Makes the timers of one router, so that they can all die with it."""

    def __init__(self, agenda: Agenda) -> None:
        self.agenda = agenda
        self.running = True

    def new(self, action: Callable[[float], None]) -> "Timer":
        return Timer(self, action)


class Timer:
    """Calls `action(now)` once, at the time last set."""

    def __init__(self, owner: Timers, action: Callable[[float], None]) -> None:
        self._owner = owner
        self._action = action
        self._due = inf

    @property
    def pending(self) -> bool:
        return self._due < inf

    def set(self, when: float) -> None:
        self._due = when
        self._owner.agenda.post(self._fire, when, None)

    def set_by(self, when: float) -> None:
        """Fire at `when`, unless already set to fire sooner."""
        if when < self._due:
            self.set(when)

    def cancel(self) -> None:
        self._due = inf

    def _fire(self, now: float, _: None) -> None:
        if now == self._due and self._owner.running:
            self._due = inf
            self._action(now)
