from collections import Counter
from itertools import permutations

import networkx as nx
import pytest

from emu.topology.load import load_topology
from emu.topology.paths import ShortestPaths
from tests.emu.topology.samples import load


def test_a_tie_goes_to_the_name_that_sorts_first_as_text(tmp_path):
    topology = load(tmp_path, "s 9 0.15\n9 d 0.15\ns 10 0.1\n10 d 0.2\n")
    assert ShortestPaths(topology, "weight").next_hops("d")["s"] == "10"


def test_each_direction_has_its_own_cost(tmp_path):
    topology = load(tmp_path, "a b 1\nb a 9\nb c 1\nc b 1\nc a 1\na c 1\n")
    loads = ShortestPaths(topology, "weight").loads([("a", "b", 1), ("b", "a", 2)])
    assert loads == {("a", "b"): 1, ("b", "c"): 2, ("c", "a"): 2}


@pytest.mark.parametrize("target", ["nsfnet", "torus:3x4", "waxman:20"])
def test_loads_match_a_walk_over_networkx_distances(target):
    topology = load_topology(target)
    graph = nx.Graph((link.src, link.dst) for link in topology.links)
    distance = dict(nx.all_pairs_shortest_path_length(graph))
    flows = [(a, b, rate) for rate, (a, b) in enumerate(permutations(graph, 2), 1)]
    expected = Counter()
    for node, dst, rate in flows:
        while node != dst:
            _, via = min((distance[neighbour][dst], neighbour) for neighbour in graph[node])
            expected[node, via] += rate
            node = via
    assert ShortestPaths(topology, "hops").loads(flows) == expected
