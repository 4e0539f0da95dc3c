"""Demands as inert data."""

from msgspec import Struct


class Demand(Struct, frozen=True):
    """A positive rate from one node to another."""

    src: str
    dst: str
    rate_bps: float


Matrix = tuple[Demand, ...]
"""At most one demand for each ordered pair of nodes."""


class Demands(Struct, frozen=True):
    """One matrix or a series of them, with notes on all that was merged, dropped or assumed."""

    matrices: tuple[Matrix, ...]
    notes: tuple[str, ...] = ()
