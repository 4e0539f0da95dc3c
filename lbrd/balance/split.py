"""The state of `lbr-adaptive` at a source, for one destination."""

from bisect import bisect
from itertools import accumulate
from typing import Final

from lbrd.balance.detours import Detour, detours, direct_path
from lbrd.balance.prices import KNEE, LinkView, next_shares
from lbrd.balance.scheme import RouterView
from lbrd.routing.survey import PERIOD_S
from lbrd.wire.messages import HEADER_BYTES, Packet

_MOST_PERIODS = 3  # A slow flow catches up on so many periods when its next packet comes.
# Steps of this size around a circle fill every share evenly. Random draws would add noise to the
# very loads that steer us.
_GOLDEN: Final = (5**0.5 - 1) / 2


class Split:
    """How the traffic for one destination is shared among its paths."""

    def __init__(self, router: RouterView, dst: int, now: float) -> None:
        self._router = router
        self._dst = dst
        self._map_version = -1
        self._all_paths = False
        self._paths: list[Detour] = []
        self._shares: list[float] = []
        self._cumulative: list[float] = []
        self._sent_bytes = 0
        self._turn = router.rng.random()
        self.revised_at = now

    def choose(self, now: float, packet: Packet) -> int:
        router = self._router
        if self._map_version != router.map.version:
            self._find_paths()
        if not self._paths:
            return router.me
        self._sent_bytes += HEADER_BYTES + len(packet.payload)
        if now >= self.revised_at + PERIOD_S:
            self._revise(now)
        self._turn = (self._turn + _GOLDEN) % 1
        path = self._paths[bisect(self._cumulative, self._turn, hi=len(self._paths) - 1)]
        via = path.via
        if packet.remaining_s is not None and self._delay_s(path, packet) > packet.remaining_s:
            via = self._choose_in_time(packet, packet.remaining_s)
        return via if router.routes[via] else router.me

    def _choose_in_time(self, packet: Packet, remaining_s: float) -> int:
        """Draw among the paths in use that are fast enough; failing that, take the fastest."""
        delays = [self._delay_s(path, packet) for path in self._paths]
        shares = [s * (d <= remaining_s) for s, d in zip(self._shares, delays, strict=True)]
        if any(shares):
            return self._router.rng.choices(self._paths, shares)[0].via
        return self._paths[delays.index(min(delays))].via

    def _delay_s(self, path: Detour, packet: Packet) -> float:
        router = self._router
        return router.survey.expected_delay_s(router.me, path.via, self._dst, packet.size_bytes)

    def _find_paths(self) -> None:
        """Paths that survive a change of the map keep their shares."""
        router = self._router
        self._map_version = router.map.version
        before = {path.hops: share for path, share in zip(self._paths, self._shares, strict=True)}
        if self._all_paths:
            self._paths = detours(router.map, router.me, self._dst, len(router.names))
        else:  # Detours are not even looked for until the direct path fills.
            direct = direct_path(router.map, router.me, self._dst)
            self._paths = [direct] if direct else []
        shares = [before.get(path.hops, 0.0) for path in self._paths]
        if shares and not any(shares):
            shares[0] = 1.0
        self._set_shares(shares)

    def _revise(self, now: float) -> None:
        elapsed_s = now - self.revised_at
        rate_bps = self._sent_bytes * 8 / elapsed_s
        self.revised_at, self._sent_bytes = now, 0
        load = self._router.survey.load
        if not self._all_paths:
            if all(load(*hop) <= KNEE for hop in self._paths[0].hops):
                return
            self._all_paths = True
            self._find_paths()
        links = self._router.map.links
        hops = {hop for path in self._paths for hop in path.hops}
        views = {hop: LinkView(load(*hop), links[hop].rate_bps) for hop in hops}
        paths = [[views[hop] for hop in path.hops] for path in self._paths]
        periods = min(elapsed_s / PERIOD_S, _MOST_PERIODS)
        self._set_shares(next_shares(self._shares, paths, rate_bps, periods))

    def _set_shares(self, shares: list[float]) -> None:
        total = sum(shares)
        self._shares = [share / total for share in shares]
        self._cumulative = list(accumulate(self._shares))
