"""Quantiles of times in bounded memory, so that a long run takes no more than a short one."""

from collections import Counter
from collections.abc import Iterable
from math import exp, log

from msgspec import Struct, field

_BINS_PER_E = 200  # Each bin is 0.5% wide.
_LEAST_S = 1e-9


class Histogram(Struct):
    bins: dict[int, int] = field(default_factory=dict)

    @classmethod
    def merged(cls, parts: Iterable["Histogram"]) -> "Histogram":
        total: Counter[int] = Counter()
        for part in parts:
            total.update(part.bins)
        return cls(dict(total))

    def add(self, time_s: float, count: int = 1) -> None:
        number = round(log(max(time_s, _LEAST_S)) * _BINS_PER_E)
        self.bins[number] = self.bins.get(number, 0) + count

    def quantile(self, fraction: float) -> float | None:
        """The least time that `fraction` of the samples do not exceed; None without samples."""
        left = fraction * sum(self.bins.values())
        for number in sorted(self.bins):
            left -= self.bins[number]
            if left <= 0:
                return exp(number / _BINS_PER_E)
        return None
