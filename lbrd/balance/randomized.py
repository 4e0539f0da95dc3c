"""The papers' two-phase schemes, which differ only in how far the intermediate may be."""

from collections.abc import Mapping
from typing import ClassVar

from lbrd.balance.scheme import UniformScheme
from lbrd.routing.table import Route


class FullRandomization(UniformScheme):
    """`lbr-fr`: any reachable node."""

    def candidates(self, routes: Mapping[int, Route], dst: int) -> list[int]:
        return list(routes)


class WithinHops(UniformScheme):
    """`lbr-kN`: any node whose route has at most N hops."""

    bound: ClassVar[int]

    def candidates(self, routes: Mapping[int, Route], dst: int) -> list[int]:
        return [node for node, route in routes.items() if route.hops <= self.bound]


class WithinMeanDistance(UniformScheme):
    """`lbr-br1`: any node no farther than the mean, taken with the source's own zero."""

    def candidates(self, routes: Mapping[int, Route], dst: int) -> list[int]:
        total = sum(route.cost for route in routes.values())
        return [node for node, route in routes.items() if route.cost * len(routes) <= total]


class NearerThanDestination(UniformScheme):
    """`lbr-br2`: any node nearer than the destination.

    The paper's bound is `dist(s,d) (m-1)/m`, with `m` the largest distance. For whole-number
    costs that is the same, and this form holds for any metric.
    """

    def candidates(self, routes: Mapping[int, Route], dst: int) -> list[int]:
        return [node for node, route in routes.items() if route.cost < routes[dst].cost]
