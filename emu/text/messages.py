"""Pieces of errors and notes, so that every reader words them alike."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice

from lbrd.errors import InputError

Place = int | str | None
"""Where in a file: a line number, a description such as `link 3`, or nowhere in particular."""


def fault(origin: str, place: Place, cause: str) -> InputError:
    """An error that names the file, the place and the cause."""
    if place is None:
        return InputError(f"{origin}: {cause}")
    return InputError(f"{origin}, {f'line {place}' if isinstance(place, int) else place}: {cause}")


@contextmanager
def at(origin: str, place: Place) -> Iterator[None]:
    """Add the file and place to an error raised by code that knows neither."""
    try:
        yield
    except InputError as error:
        raise fault(origin, place, str(error)) from None


def quoted(text: str) -> str:
    """A user's text in quotes, cut short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, noun: str) -> str:
    """`1 link`, `2 links`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Collection[str]) -> str:
    """The first few of `names`, and how many more there are."""
    first = ", ".join(quoted(name) for name in islice(names, 5))
    return first if len(names) <= 5 else f"{first} and {len(names) - 5:,} more"
