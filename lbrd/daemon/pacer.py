"""Runs an agenda against the wall clock, and measures how well it keeps up."""

import asyncio
from collections.abc import Callable
from math import inf

from lbrd.agenda import Agenda
from lbrd.daemon.clock import Clock
from lbrd.histogram import Histogram
from lbrd.readings import Interval

# A daemon that is behind catches up in slices, and between them sends and listens.
_SLICE_S = 0.01
MOMENT_S = 0.001


class Pacer:
    def __init__(
        self,
        agenda: Agenda,
        clock: Clock,
        after_work: Callable[[], None],
        moment_s: float = MOMENT_S,
    ) -> None:
        self.lateness = Histogram()
        self.worked_at = -inf
        self.done_until = -inf
        self._agenda = agenda
        self._clock = clock
        self._after_work = after_work
        self._moment_s = moment_s
        self._interval = Interval(inf, 0.0)
        self._loop = asyncio.get_running_loop()
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_at = inf

    @property
    def reached(self) -> float:
        return min(self._clock.now(), self._agenda.next_at)

    def measure(self, interval: Interval) -> None:
        """Record lateness during `interval`, and do nothing that falls after it."""
        self.lateness = Histogram()
        self._interval = interval
        self.rearm()

    def rearm(self, least_wait_s: float = 0.0) -> None:
        """Call this after posting to the agenda from outside it."""
        due = self._agenda.next_at
        if due < self._alarm_at and due <= self._interval.end:
            if self._alarm:
                self._alarm.cancel()
            self._alarm_at = due
            wait_s = max(self._clock.wait_s(due), least_wait_s)
            self._alarm = self._loop.call_later(wait_s, self._wake)

    def _wake(self) -> None:
        # One more turn of the loop lets in the datagrams that came while we slept.
        self._alarm, self._alarm_at = None, -inf
        self._loop.call_soon(self._work)

    def _work(self) -> None:
        now, due = self._clock.now(), self._agenda.next_at
        until = min(now, due + _SLICE_S, self._interval.end)
        handled = self._agenda.run_until(until)
        self.done_until = max(self.done_until, until)
        self._after_work()
        if handled:
            self.worked_at = self._clock.now()
            if due >= self._interval.start:
                self.lateness.add(self.worked_at - due, handled)
        self._alarm_at = inf
        # What fell due while we worked can wait for the next tick; a backlog cannot.
        self.rearm(least_wait_s=0.0 if until < now else self._moment_s)
