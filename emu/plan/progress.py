"""How long work says where it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, its steps done, and its steps in all: 0 while that is unknown."""

Steps = Callable[[int, int], None]
"""The same, within one stage."""


def silent(*_: object) -> None:
    """Report to nobody."""
