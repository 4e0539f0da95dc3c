"""A token bucket, kept as a time rather than a count, so that it needs no timer to refill."""


class TokenBucket:
    """With no burst this is a serial line: a packet leaves once its last bit is clocked out."""

    def __init__(self, rate_bps: float, burst_bytes: int) -> None:
        self.empty_at = float("-inf")
        """When all that has been taken is paid for. Tokens build up from then on."""
        self.configure(rate_bps, burst_bytes)

    def configure(self, rate_bps: float, burst_bytes: int) -> None:
        self.byte_s = 8 / rate_bps
        self._burst_s = burst_bytes * self.byte_s

    def take(self, now: float, size_bytes: int) -> float:
        """Pay for a packet that starts at `now`, and return when it has left."""
        full_at = now - self._burst_s
        paid_at = (self.empty_at if self.empty_at > full_at else full_at) + size_bytes * self.byte_s
        self.empty_at = paid_at
        return paid_at if paid_at > now else now

    def charge(self, time_s: float) -> None:
        """Take link time away from waiting data. An idle link pays out of its idle time."""
        self.empty_at += time_s
