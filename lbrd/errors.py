"""The two ways that a command fails. Each carries one message that a user can act on."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, flag or argument is wrong. Commands exit with status 2."""


class RunError(RuntimeError):
    """The input was good but the work could not be finished. Commands exit with status 1."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and offer the nearest that are."""
    choices = {choice.casefold(): choice for choice in known}
    near = get_close_matches(name.casefold(), choices, n=3)
    message = f"unknown {kind} {name!r}"
    if near:
        return f"{message}; did you mean {' or '.join(repr(choices[key]) for key in near)}?"
    if 0 < len(choices) <= 16:
        return f"{message}; choose from {', '.join(choices.values())}"
    return message
