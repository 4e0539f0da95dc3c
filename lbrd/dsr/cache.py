"""The route cache, kept as a graph of links, so that routes learnt apart can be spliced."""

from collections import defaultdict
from collections.abc import Collection
from heapq import heappop, heappush
from itertools import pairwise
from math import inf

from lbrd.wire.source_routing import MAX_ROUTE_NODES, Path

LIFETIME_S = 5.0
"""A link that has been neither used nor heard of for this long is forgotten."""

# Packets and replies that were on their way when a link broke still speak of it.
_DISTRUST_S = 2.0

# One hop outweighs the ages of all the links of a route, and one shared part all of its hops.
_AGE_COST = 1 / (LIFETIME_S * MAX_ROUTE_NODES)
_SHARED_COST = 2 * MAX_ROUTE_NODES


class LinkCache:
    """Links are taken to work both ways, as 802.11's acknowledgements demand."""

    def __init__(self, me: int) -> None:
        self.version = 0
        """Changes whenever a link is gained."""
        self._me = me
        self._heard_at: defaultdict[int, dict[int, float]] = defaultdict(dict)
        self._broken_at: dict[tuple[int, int], float] = {}

    def learn(self, now: float, route: Path, *, proven: bool = False) -> None:
        """A `proven` route has just been travelled, which outweighs any report of a break."""
        heard_at, stale = self._heard_at, now - LIFETIME_S
        for a, b in pairwise(route):
            if heard_at[a].get(b, -inf) <= stale:
                if not proven and self._broken_at.get((a, b), -inf) > now - _DISTRUST_S:
                    continue
                self.version += 1
            heard_at[a][b] = heard_at[b][a] = now

    def forget(self, now: float, a: int, b: int) -> None:
        self._heard_at[a].pop(b, None)
        self._heard_at[b].pop(a, None)
        self._broken_at[a, b] = self._broken_at[b, a] = now

    def holds(self, now: float, route: Path) -> bool:
        heard_at, stale = self._heard_at, now - LIFETIME_S
        return all(heard_at[a].get(b, -inf) > stale for a, b in pairwise(route))

    def find(
        self, now: float, dst: int, apart_from: Collection[Path] = (), avoid: Collection[int] = ()
    ) -> Path | None:
        """The route that shares least with `apart_from`; then the shortest; then the freshest."""
        if not self._heard_at.get(dst):
            return None
        taken_nodes = {node for route in apart_from for node in route[1:-1]}
        taken_links = {link for route in apart_from for link in pairwise(route)}
        best = dict.fromkeys(avoid, -inf) | {self._me: 0.0}
        frontier: list[tuple[float, Path]] = [(0.0, (self._me,))]
        while frontier:
            cost, route = heappop(frontier)
            here = route[-1]
            if here == dst:
                return route
            if cost > best[here] or len(route) == MAX_ROUTE_NODES:
                continue
            for node, heard_at in self._heard_at[here].items():
                if now - heard_at < LIFETIME_S:
                    total = cost + 1 + (now - heard_at) * _AGE_COST
                    if apart_from:
                        shared = (node in taken_nodes) + ((here, node) in taken_links)
                        total += shared * _SHARED_COST
                    if total < best.get(node, inf):
                        best[node] = total
                        heappush(frontier, (total, (*route, node)))
        return None
