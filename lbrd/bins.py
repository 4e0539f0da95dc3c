"""The bins of a histogram of times: each is 0.5% wide."""

from math import exp, floor, log
from typing import Final

_BINS_PER_E: Final = 200
_LEAST_S: Final = 1e-9


def tally(bins: dict[int, int], time_s: float, count: int) -> None:
    number = floor(log(time_s if time_s > _LEAST_S else _LEAST_S) * _BINS_PER_E + 0.5)
    bins[number] = bins.get(number, 0) + count


def middle_s(number: int) -> float:
    return exp(number / _BINS_PER_E)
