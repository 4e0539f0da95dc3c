"""Small radio networks in virtual time."""

import emu
from tests.lab import assert_conserved


def standing(*xs):
    """Tracks for nodes "0", "1", ... that stand on a line, so many metres along it."""
    return {str(number): [(0, x, 0)] for number, x in enumerate(xs)}


def on_air(tracks, *flows, scheme="dsr", **settings):
    settings = {"backend": "sim", "traffic": "cbr", "duration": 10} | settings
    (run,) = emu.run("radio", tracks=tracks, flows=flows, schemes=scheme, **settings).runs
    assert_conserved(run)
    return run
