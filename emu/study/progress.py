"""How a study tells of its progress."""

from typing import NamedTuple


class Status(NamedTuple):
    name: str
    done: int
    """Failed runs and those saved earlier included."""
    total: int
    failed: int = 0
    remaining_s: float | None = None


class Watcher:
    """Hears nothing. A subclass shows it."""

    def status(self, status: Status) -> None:
        pass

    def note(self, text: str) -> None:
        pass

    def warning(self, text: str) -> None:
        pass
