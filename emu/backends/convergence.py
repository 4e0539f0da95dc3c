"""Waiting for real daemons to learn their routes."""

from math import inf

from emu.backends.fleet import Fleet
from lbrd.daemon import protocol
from lbrd.daemon.clock import Clock
from lbrd.errors import RunError

_POLL_S = 0.02


def converge(fleet: Fleet, clock: Clock, patience_s: float) -> float:
    """Wait until two polls running find every router settled, and return the last change's time.

    One poll is not enough, since it does not reach all daemons at the same instant.
    """
    before = None
    while clock.now() < patience_s:
        polls: list[protocol.Progress] = fleet.ask_all(protocol.Poll(), protocol.Progress)
        statuses = [status for poll in polls for status in poll.nodes.values()]
        if statuses == before and all(status.settled for status in statuses):
            _catch_up(fleet, clock)
            return max(status.changed_at for status in statuses)
        before = statuses
        fleet.watch(_POLL_S)
    raise RunError(
        f"routes did not converge in {patience_s:.0f} s; the links may be too lossy, or the "
        f"machine too busy: try --slowdown {4 * clock.slowdown:g}"
    )


def _catch_up(fleet: Fleet, clock: Clock) -> None:
    """Learning a large network leaves daemons behind the wall clock. Wait while they gain on it."""
    lag_s = inf
    while True:
        asked_at, before_s = clock.now(), lag_s
        polls: list[protocol.Progress] = fleet.ask_all(protocol.Poll(), protocol.Progress)
        lag_s = asked_at - min(poll.reached for poll in polls)
        if not _POLL_S < lag_s < before_s:
            return
        fleet.watch(5 * _POLL_S)
