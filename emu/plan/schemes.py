"""The static schemes without packets: the load that each puts on every link for a known matrix."""

from collections.abc import Callable

import numpy as np

from emu.plan.network import Flags, Floats
from emu.plan.routes import Routes

Choice = Callable[[int], Floats | Flags]
"""A source's odds for each intermediate: `[intermediate]` or `[destination, intermediate]`."""


def intermediate_choices(routes: Routes, shares: Floats) -> dict[str, Choice]:
    """How a source draws its intermediate under each two-phase scheme."""
    distance, nodes = routes.trees.distance, routes.network.nodes
    hops = routes.path_sums(np.ones(routes.network.links))
    return {
        "lbr-fr": lambda source: np.ones(nodes),
        "lbr-k1": lambda source: hops[source] <= 1,
        "lbr-k2": lambda source: hops[source] <= 2,
        "lbr-br1": lambda source: distance[source] * nodes <= distance[source].sum(),
        "lbr-br2": lambda source: distance[source] < distance[source, :, None],
        "lbr-plan": lambda source: shares,
    }


def scheme_loads(routes: Routes, shares: Floats, traffic: Floats) -> dict[str, Floats]:
    """Each scheme's load on every link, for `traffic[source, destination]`."""
    choices = intermediate_choices(routes, shares)
    everyone = np.arange(routes.network.nodes)
    # What each scheme hands to the shortest path between every two nodes, over both phases.
    legs = {scheme: np.zeros_like(traffic) for scheme in choices}
    for source in np.flatnonzero(traffic.any(axis=1)):
        targets = np.flatnonzero(traffic[source])
        early = routes.passes(np.full_like(everyone, source), everyone).T[targets]
        for scheme, choice in choices.items():
            odds = np.broadcast_to(choice(int(source)), traffic.shape)[targets]
            sent = odds * (traffic[source, targets] / odds.sum(axis=1))[:, None]
            detoured = np.where(early, 0, sent)
            legs[scheme][source, targets] += np.sum(sent, axis=1, where=early)
            legs[scheme][source] += detoured.sum(axis=0)
            legs[scheme][:, targets] += detoured.T
    return {
        "spr": routes.loads(traffic),
        "ecmp": routes.spread(routes.ecmp, traffic).sum(axis=1),
        **{scheme: routes.loads(leg) for scheme, leg in legs.items()},
    }
