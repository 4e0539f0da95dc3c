"""One route's round-trip time, measured by probes under Karn's rule."""

from math import inf

from lbrd.wire.source_routing import Path, Probe

_SMOOTHING = 1 / 8
_FIRST_TIMEOUT_S = 1.0
_LONGEST_TIMEOUT_S = 60.0
_MOST_TRIES = 3
_LEAST_SAMPLE_S = 1e-9


class ProbedRoute:
    def __init__(self, route: Path) -> None:
        self.route = route
        self.delay_s = inf
        """The smoothed round trip. Infinite until measured, and once the route stops answering."""
        self.least_delay_s = inf
        self.rate_bps = 0.0
        self.sent_bits = 0
        """Data sent this way since the last round of probes."""
        self._number = 0
        self._tries = 0
        self._sent_at = -inf
        self._timeout_s = _FIRST_TIMEOUT_S

    def next_probe(self, now: float) -> Probe | None:
        """A new probe; or the last one again, if it is overdue; or None while it is awaited."""
        if not self._tries:
            self._number += 1
        elif now - self._sent_at < self._timeout_s:
            return None
        else:
            self._timeout_s = min(2 * self._timeout_s, _LONGEST_TIMEOUT_S)
            if self._tries >= _MOST_TRIES:
                self.delay_s = inf
        self._tries += 1
        self._sent_at = now
        src, dst = self.route[0], self.route[-1]
        return Probe(
            False, src, dst, src, False, 0, self._number, 0, now, now, b"", route=self.route
        )

    def echoed(self, now: float, echo: Probe) -> None:
        """Karn: the echo of a probe sent twice times neither, and the longer timeout stays."""
        if echo.sequence != self._number or not self._tries:
            return
        if self._tries == 1:
            sample_s = max(now - self._sent_at, _LEAST_SAMPLE_S)
            smoothed_s = sample_s if self.delay_s == inf else self.delay_s
            self.delay_s = smoothed_s + _SMOOTHING * (sample_s - smoothed_s)
            self.least_delay_s = min(self.least_delay_s, sample_s)
            self.rate_bps = echo.rate_bps
            self._timeout_s = 2 * self.delay_s
        self._tries = 0
