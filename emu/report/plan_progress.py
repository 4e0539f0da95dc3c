"""Showing that a long plan is getting on. A short one shows nothing."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from emu.plan.progress import Progress

_QUIET_S = 5


@contextmanager
def shown_progress(console: Console) -> Iterator[Progress]:
    """A spinner on a terminal; elsewhere, a line every few seconds."""
    if console.is_terminal:
        with console.status("Planning") as status:
            yield lambda stage, done, total: status.update(_describe(stage, done, total))
        return

    due = time.monotonic() + _QUIET_S

    def report(stage: str, done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            console.print(f"note: {_describe(stage, done, total)}", soft_wrap=True)
            due = time.monotonic() + _QUIET_S

    yield report


def _describe(stage: str, done: int, total: int) -> str:
    return f"{stage}, {done / total:.0%} done" if total else stage
