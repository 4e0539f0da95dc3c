import asyncio

import pytest

from lbrd.agenda import Agenda
from lbrd.daemon import moderation
from lbrd.daemon.pacer import Pacer
from lbrd.readings import Interval


class Wall:
    """Stands in for the clock, for `time` and for the kernel, whose timers are off by `error_s`."""

    def __init__(self, error_s):
        self.time, self.error_s, self.wake_ups = 0.0, error_s, 0

    def monotonic(self):
        self.time += 1e-6
        return self.time

    now = monotonic

    def wait_s(self, until):
        return max(0.0, until - self.time)

    def sleep(self, time_s):
        self.time += time_s

    def select(self, timeout):
        if timeout:
            self.wake_ups += 1
            self.time += max(0.0, timeout + self.error_s)
        return []


@pytest.mark.parametrize("error_s", [-0.005, 0.0, 0.02])
def test_timers_that_fire_early_or_late_keep_the_rate_and_do_not_spin(monkeypatch, error_s):
    wall, agenda, handled, batches = Wall(error_s), Agenda(), [], []
    monkeypatch.setattr(moderation, "time", wall)
    monkeypatch.setattr(moderation.ModeratedSelector.__base__, "select", wall.select)
    for step in range(100):
        agenda.post(lambda now, _: handled.append((now, wall.time)), step / 100, None)

    async def run():
        asyncio.get_running_loop().time = wall.monotonic
        pacer = Pacer(agenda, wall, lambda: batches.append(wall.time))
        pacer.measure(Interval(0.0, 1.0))
        await asyncio.sleep(1.1)
        return pacer

    with asyncio.Runner(loop_factory=moderation.moderated_loop) as runner:
        pacer = runner.run(run())
    assert [due for due, _ in handled] == [step / 100 for step in range(100)]
    assert all(0 <= at - due < 0.005 + 2 * max(error_s, 0) for due, at in handled)
    assert max(wall.wake_ups, len(batches)) <= 1.1 / moderation.TICK_S
    assert (pacer.lateness.quantile(0.99) > 0.015) == (error_s > 0)
