"""Waiting for real daemons to learn their routes."""

from math import inf

from emu.backends.fleet import Fleet
from lbrd.daemon import protocol
from lbrd.daemon.clock import Clock
from lbrd.errors import RunError

_POLL_S = 0.015
_POLLS_A_SECOND = 1000  # Of all daemons together: answering takes time from learning.


def converge(fleet: Fleet, clock: Clock, patience_s: float, lead_s: float = inf) -> float:
    """Wait until two polls running find every router settled, and return the last change's time.

    One poll is not enough, since it does not reach all daemons at the same instant. From then on
    the daemons keep within `lead_s` of the slowest.
    """
    before = None
    while clock.now() < patience_s:
        statuses = [status for poll in _poll(fleet) for status in poll.nodes.values()]
        if statuses == before and all(status.settled for status in statuses):
            _catch_up(fleet, clock)
            fleet.ask_all(protocol.Lead(lead_s), None)
            return max(status.changed_at for status in statuses)
        before = statuses
        _pause(fleet)
    raise RunError(
        f"routes did not converge in {patience_s:.0f} s; the links may be too lossy, or the "
        f"machine too busy: try --slowdown {4 * clock.slowdown:g}"
    )


def _catch_up(fleet: Fleet, clock: Clock) -> None:
    """Only hellos are left. A machine that cannot keep up even with those is found out later."""
    hello_s = fleet.configs[0].nodes[0].settings.hello_s
    fleet.ask_all(protocol.Lead(hello_s), None)
    give_up_at = 2 * clock.now()
    while min(poll.reached for poll in _poll(fleet)) + hello_s < clock.now() < give_up_at:
        _pause(fleet)


def _pause(fleet: Fleet) -> None:
    fleet.watch(max(_POLL_S, len(fleet.configs) / _POLLS_A_SECOND))


def _poll(fleet: Fleet) -> list[protocol.Progress]:
    return fleet.ask_all(protocol.Poll(), protocol.Progress)
