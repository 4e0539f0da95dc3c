"""Slow and obvious versions of what the planner computes, sharing none of its code."""

import random
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import networkx as nx
from hypothesis import strategies as st

from emu.topology.model import Link, Site, Topology


def network(edges, name="test", rate_bps=1e7, delay_s=1e-3):
    pairs = [(str(a), str(b)) for edge in edges for a, b in (edge, edge[::-1])]
    sites = tuple(Site(name) for name in dict.fromkeys(a for a, _ in pairs))
    return Topology(name, sites, tuple(Link(a, b, rate_bps, delay_s) for a, b in pairs))


def random_topology(seed, nodes):
    """Connected, with many equal-cost paths, and different each way in rate, delay and cost."""
    rng = random.Random(seed)
    names = [str(number) for number in rng.sample(range(20), nodes)]
    edges = {tuple(sorted((names[i], rng.choice(names[:i])))) for i in range(1, nodes)}
    edges |= {tuple(sorted(rng.sample(names, 2))) for _ in range(rng.randrange(2 * nodes))}
    costs = rng.choice([[1], [1, 2], [0.1, 0.2, 0.3]])
    links = [
        Link(a, b, rng.choice([1e6, 2e6, 5e6]), rng.choice([0, 1e-3, 7e-3]), rng.choice(costs))
        for edge in sorted(edges)
        for a, b in (edge, edge[::-1])
    ]
    rng.shuffle(links)
    return Topology(f"random-{seed}", tuple(map(Site, names)), tuple(links))


def topologies(most=6):
    return st.builds(random_topology, st.integers(0, 10**6), st.integers(2, most))


def uneven_weights(topology):
    rng = random.Random(topology.name)
    return {name: rng.choice([1, 1.5, 4]) for name in topology.directory} | {
        topology.nodes[0].name: 1
    }


class Routing:
    def __init__(self, topology, without=()):
        self.names = topology.directory
        self.links = {
            (link.src, link.dst): link
            for link in topology.links
            if {link.src, link.dst} != set(without)
        }
        self.graph = nx.DiGraph()
        for ends, link in self.links.items():
            self.graph.add_edge(*ends, weight=Fraction(repr(link.cost)))
        self.distance = dict(nx.all_pairs_dijkstra_path_length(self.graph))

    def next_hops(self, node, target):
        return [
            hop
            for hop, edge in sorted(self.graph[node].items())
            if edge["weight"] + self.distance[hop][target] == self.distance[node][target]
        ]

    def path(self, src, dst):
        return [src] if src == dst else [src, *self.path(self.next_hops(src, dst)[0], dst)]

    def two_phase_path(self, src, via, dst, early=True):
        first = self.path(src, via)
        if early and dst in first:
            return first[: first.index(dst) + 1]
        return first + self.path(via, dst)[1:]

    def spr(self, src, dst):
        return Counter(pairwise(self.path(src, dst)))

    def ecmp(self, src, dst):
        use = Counter()
        hops = self.next_hops(src, dst)
        for hop in hops:
            for link, part in (self.ecmp(hop, dst) + Counter([(src, hop)])).items():
                use[link] += part / len(hops)
        return use

    def lbr(self, shares, early=True):
        def route(src, dst):
            use = Counter()
            for via, share in shares.items():
                for link in pairwise(self.two_phase_path(src, via, dst, early)):
                    use[link] += share
            return use

        return route

    def loads(self, route, matrix):
        loads = dict.fromkeys(self.links, 0.0)
        for (src, dst), rate in matrix.items():
            for link, part in route(src, dst).items():
                loads[link] += rate * part
        return loads

    def congestion(self, route, matrix):
        loads = self.loads(route, matrix)
        return max(load / self.links[link].rate_bps for link, load in loads.items())

    def delay(self, path):
        return sum(self.links[link].delay_s for link in pairwise(path))
