import os
import signal
import time

import pytest

from emu.backends.convergence import converge
from emu.backends.fleet import launch
from tests.lab import trial_of

pytestmark = pytest.mark.daemons


def test_a_daemon_that_falls_behind_while_routes_are_learnt_is_waited_for(tmp_path, monkeypatch):
    trial, stalls = trial_of("ring:4", link_delay="50ms"), []

    def logged(event):
        return any(event in log.read_text() for log in tmp_path.glob("*.log"))

    with launch(trial.nodes, 2, tmp_path) as fleet:
        watch = fleet.watch

        def stall_once(wall_s):
            if not stalls and logged("neighbor_up"):
                stalls.append(fleet.pids[0])
                os.kill(fleet.pids[0], signal.SIGSTOP)
                time.sleep(6 * trial.settings.hello_s)  # Silence for four would lose a neighbour.
                os.kill(fleet.pids[0], signal.SIGCONT)
            watch(wall_s)

        monkeypatch.setattr(fleet, "watch", stall_once)
        converge(fleet, fleet.start(1.0), trial.patience_s)
        assert stalls
        assert not logged("neighbor_down")
