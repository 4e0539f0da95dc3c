"""The two-phase paths from a router to one destination that are worth considering."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from lbrd.routing.link_map import LinkMap

MOST_DETOURS = 32

Hop = tuple[int, int]


class Detour(NamedTuple):
    via: int
    hops: tuple[Hop, ...]


def direct_path(link_map: LinkMap, me: int, dst: int) -> Detour | None:
    path = link_map.path(me, me, dst)
    return Detour(me, tuple(pairwise(path))) if path else None


def detours(link_map: LinkMap, me: int, dst: int, nodes: int) -> list[Detour]:
    """The distinct loop-free paths, the direct one first.

    In a large network only some are kept: the shortest for each pair of first and last hop, then
    the next shortest for each, and so on. Those two hops are the usual bottlenecks.
    """
    found: dict[tuple[Hop, ...], int] = {}
    for via in (me, *range(nodes)):
        path = link_map.path(me, via, dst)
        if path and len(set(path)) == len(path):
            found.setdefault(tuple(pairwise(path)), via)
    alike: Counter[tuple[Hop, Hop]] = Counter()
    ranked: list[tuple[int, int, Detour]] = []
    for hops in sorted(found, key=lambda hops: (found[hops] != me, len(hops))):
        ranked.append((alike[hops[0], hops[-1]], len(ranked), Detour(found[hops], hops)))
        alike[hops[0], hops[-1]] += 1
    return [detour for _, _, detour in sorted(ranked)[:MOST_DETOURS]]
