import random
from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from emu.demand.model import Demand
from emu.plan.optimum import GAP
from emu.plan.planner import make_plan
from emu.plan.weights import capacity_weights
from tests.emu.plan.reference import Routing, network, topologies


def compared(topology):
    rng = random.Random(topology.name)
    pairs = list(permutations(topology.directory, 2))
    matrix = {pair: rng.uniform(1e4, 1e6) for pair in rng.sample(pairs, rng.randint(1, len(pairs)))}
    demands = tuple(Demand(*pair, rate) for pair, rate in matrix.items())
    plan = make_plan(topology, "weight", capacity_weights(topology), matrices=[demands])
    return matrix, plan


@given(topologies(most=7))
def test_each_scheme_loads_links_as_its_packets_would(topology):
    (matrix, plan), routing = compared(topology), Routing(topology)
    distance = routing.distance

    def drawn(is_candidate):
        def route(src, dst):
            candidates = [via for via in routing.names if is_candidate(src, via, dst)]
            return routing.lbr(dict.fromkeys(candidates, 1 / len(candidates)))(src, dst)

        return route

    routes = {
        "spr": routing.spr,
        "ecmp": routing.ecmp,
        "lbr-fr": drawn(lambda s, x, d: True),
        "lbr-k1": drawn(lambda s, x, d: len(routing.path(s, x)) <= 2),
        "lbr-k2": drawn(lambda s, x, d: len(routing.path(s, x)) <= 3),
        "lbr-br1": drawn(
            lambda s, x, d: distance[s][x] * len(distance) <= sum(distance[s].values())
        ),
        "lbr-br2": drawn(lambda s, x, d: distance[s][x] < distance[s][d]),
        "lbr-plan": routing.lbr(plan.split),
    }
    (known,) = plan.demands
    splits = {(split.src, split.dst): split.via for split in known.best_split}
    routes["best-split"] = lambda s, d: routing.lbr(splits.get((s, d), {s: 1}))(s, d)
    assert {scheme: load.utilization for scheme, load in known.schemes.items()} == pytest.approx(
        {scheme: routing.congestion(route, matrix) for scheme, route in routes.items()}
    )
    assert all(sum(via.values()) == pytest.approx(1) for via in splits.values())
    assert all(load.ratio >= 1 for load in known.schemes.values())


def least_utilization(routing, usage, equations, totals):
    """Minimise the highest utilisation, where `usage[link, variable]` is in Mbit/s."""
    rates = np.array([[link.rate_bps / 1e6] for link in routing.links.values()])
    objective = [0] * usage.shape[1] + [1]
    padded = np.pad(equations, ((0, 0), (0, 1)))
    return linprog(objective, np.hstack([usage, -rates]), 0 * rates[:, 0], padded, totals).fun


@given(topologies(most=7))
def test_the_optimum_matches_the_textbook_flow_program(topology):
    (matrix, plan), routing = compared(topology), Routing(topology)
    names = routing.names
    leaving = np.array([[(a == node) - (b == node) for a, b in routing.links] for node in names])
    sent = np.array([[matrix.get((src, dst), 0) / 1e6 for src in names] for dst in names])
    sent -= np.diag(sent.sum(axis=1))
    usage = np.tile(np.eye(len(routing.links)), len(names))
    least = least_utilization(routing, usage, np.kron(np.eye(len(names)), leaving), sent.ravel())
    assert plan.demands[0].optimal_utilization == pytest.approx(least, rel=GAP)


@given(topologies(most=7))
def test_the_best_split_matches_the_program_over_every_intermediate(topology):
    (matrix, plan), routing = compared(topology), Routing(topology)
    paths = [
        list(pairwise(routing.two_phase_path(src, via, dst)))
        for src, dst in matrix
        for via in routing.names
    ]
    usage = np.array([[path.count(link) for path in paths] for link in routing.links])
    whole = np.kron(np.eye(len(matrix)), np.ones(len(routing.names)))
    least = least_utilization(routing, usage, whole, [rate / 1e6 for rate in matrix.values()])
    assert plan.demands[0].schemes["best-split"].utilization == pytest.approx(least, rel=GAP)


def test_a_series_keeps_its_numbering_past_an_empty_matrix():
    ring = network(["ab", "bc", "cd", "da"])
    series = [(Demand("a", "b", 1e7),), (), (Demand("a", "c", 4e6),)]
    first, third = make_plan(ring, "hops", capacity_weights(ring), matrices=series).demands
    assert (first.number, third.number) == (1, 3)
    assert (first.optimal_utilization, third.optimal_utilization) == pytest.approx((0.5, 0.2))
    assert (first.schemes["ecmp"].ratio, third.schemes["ecmp"].ratio) == pytest.approx((2, 1))
