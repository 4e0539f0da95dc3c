"""For tests that run real processes on a machine that may be busy."""

import time
from pathlib import Path

import pytest

import emu
from tests.lab import assert_conserved


def wait_for(condition, limit_s=30.0):
    give_up_at = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < give_up_at, "it never happened"
        time.sleep(0.01)
    return result


def faithful_run(target, **settings):
    """Slows the run down until it is faithful, as a user is told to. Its figures play no part."""
    for slowdown in (2, 5, 12):
        (run,) = emu.run(target, slowdown=slowdown, **settings).runs
        assert_conserved(run)
        if run.faithful:
            return run
    return pytest.fail(f"never faithful: {run.fidelity}")


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def descendants(pid):
    try:
        lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return []
    children = [int(child) for text in lists for child in text.split()]
    return children + [each for child in children for each in descendants(child)]
