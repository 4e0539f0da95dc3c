"""Waiting for real daemons to learn their routes.

A large network has far more to learn than a machine can do in real time, so its daemons fall
behind the wall clock. One that got ahead of another would take the silence for loss: it would
send everything again and then give up on its neighbours, which makes yet more work. So until
they have caught up, daemons are kept in step with the slowest.
"""

from math import inf

from emu.backends.fleet import Fleet
from lbrd.daemon import protocol
from lbrd.daemon.clock import Clock
from lbrd.errors import RunError

_POLL_S = 0.015
_LEAD_S = 0.04  # Just under the time that a router waits before it sends an update again.


def converge(fleet: Fleet, clock: Clock, patience_s: float) -> float:
    """Wait until two polls running find every router settled, and return the last change's time.

    One poll is not enough, since it does not reach all daemons at the same instant.
    """
    before, reached = None, 0.0
    while clock.now() < patience_s:
        polls, reached = _advance(fleet, clock, reached + _LEAD_S)
        statuses = [status for poll in polls for status in poll.nodes.values()]
        if statuses == before and all(status.settled for status in statuses):
            _catch_up(fleet, clock, reached)
            return max(status.changed_at for status in statuses)
        before = statuses
    raise RunError(
        f"routes did not converge in {patience_s:.0f} s; the links may be too lossy, or the "
        f"machine too busy: try --slowdown {4 * clock.slowdown:g}"
    )


def _catch_up(fleet: Fleet, clock: Clock, reached: float) -> None:
    """Only hellos are left. A machine that cannot keep up even with those is found out later."""
    hello_s = fleet.configs[0].nodes[0].settings.hello_s
    give_up_at = 2 * clock.now()
    while reached + hello_s < clock.now() < give_up_at:
        _, reached = _advance(fleet, clock, reached + hello_s)
    fleet.ask_all(protocol.Poll(until=inf), protocol.Progress)


def _advance(fleet: Fleet, clock: Clock, until: float) -> tuple[list[protocol.Progress], float]:
    """Let the daemons work up to `until`. Returns where they stood, and the slowest one's time."""
    polls: list[protocol.Progress] = fleet.ask_all(protocol.Poll(until), protocol.Progress)
    fleet.watch(_POLL_S)
    return polls, max(0.0, min(poll.reached for poll in polls))
