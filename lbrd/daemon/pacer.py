"""Runs an agenda against the wall clock, and measures how well it keeps up."""

import asyncio
from collections.abc import Callable
from math import inf

from lbrd.agenda import Agenda
from lbrd.daemon.clock import Clock
from lbrd.histogram import Histogram
from lbrd.meter import Interval

# Wake-ups are the cost, so work gathers for a tick. Events keep their own times all the same.
TICK_S = 0.001
# A daemon that is behind catches up in slices, and between them sends and listens.
_SLICE_S = 0.005


class Pacer:
    def __init__(self, agenda: Agenda, clock: Clock, after_work: Callable[[], None]) -> None:
        self.lateness = Histogram()
        self.worked_at = -inf
        self._agenda = agenda
        self._clock = clock
        self._after_work = after_work
        self._interval = Interval(inf, 0.0)
        self._loop = asyncio.get_running_loop()
        self._alarm: asyncio.TimerHandle | None = None
        self._alarm_at = inf
        self._rest_until = -inf

    @property
    def reached(self) -> float:
        return min(self._clock.now(), self._agenda.next_at)

    def measure(self, interval: Interval) -> None:
        """Record lateness during `interval`, and do nothing that falls after it."""
        self._interval = interval
        self.rearm()

    def rearm(self) -> None:
        """Call this after posting to the agenda from outside it."""
        due = self._agenda.next_at
        wake_at = max(due, self._rest_until)
        if due <= self._interval.end and wake_at < self._alarm_at:
            if self._alarm:
                self._alarm.cancel()
            self._alarm_at = wake_at
            self._alarm = self._loop.call_later(self._clock.wait_s(wake_at), self._work)

    def _work(self) -> None:
        self._alarm, self._alarm_at = None, inf
        now, due = self._clock.now(), self._agenda.next_at
        handled = self._agenda.run_until(min(now, due + _SLICE_S, self._interval.end))
        self._after_work()
        if handled:
            self.worked_at = self._clock.now()
            if due >= self._interval.start:
                self.lateness.add(self.worked_at - due, handled)
        # Resting also keeps a timer that fires early from spinning.
        self._rest_until = now if self._agenda.next_at <= now else now + TICK_S
        self.rearm()
