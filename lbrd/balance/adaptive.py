"""`lbr-adaptive`: stay on the shortest path while it has room, and detour only where that pays."""

from itertools import accumulate, pairwise
from math import exp

from lbrd.balance.scheme import RouterView, Scheme
from lbrd.routing.survey import PERIOD_S
from lbrd.wire.messages import Packet


class Split:
    def __init__(self, paths: dict[int, list[int]]) -> None:
        self.vias = list(paths)
        self.links = [list(pairwise(path)) for path in paths.values()]
        self.weights = [1.0] + [0.002] * (len(paths) - 1)
        self.cumulative = list(accumulate(self.weights))
        self.next_at = 0.0


class Adaptive(Scheme):
    needs_loads = True

    def __init__(self, router: RouterView) -> None:
        super().__init__(router)
        self._splits: dict[int, Split] = {}
        self._version = -1

    def intermediate(self, now: float, packet: Packet) -> int:
        router = self.router
        if packet.is_ack:
            return router.me
        if self._version != router.map.version:
            self._version = router.map.version
            self._splits.clear()
        split = self._splits.get(packet.dst)
        if split is None:
            paths: dict[tuple[int, ...], int] = {}
            for via in (router.me, *router.reachable()):
                path = router.map.path(router.me, via, packet.dst)
                if path and len(set(path)) == len(path):
                    paths.setdefault(tuple(path), via)
            if not paths:
                return router.me
            split = self._splits[packet.dst] = Split({v: list(p) for p, v in paths.items()})
        if now >= split.next_at:
            split.next_at = now + PERIOD_S
            load = router.survey.load
            weights = [
                weight * exp(-0.15 * sum(0.02 + min(load(a, b), 1.5) ** 3 for a, b in links))
                for weight, links in zip(split.weights, split.links, strict=True)
            ]
            split.weights = [max(weight / sum(weights), 0.002) for weight in weights]
            split.cumulative = list(accumulate(split.weights))
        return router.rng.choices(split.vias, cum_weights=split.cumulative)[0]
