"""The real files of the public data sets, where they are at hand."""

import networkx as nx
import pytest

from emu.demand.load import load_demands
from emu.topology.load import load_topology
from tests.emu.topology.samples import links


def test_every_topology_file_loads(shared_data):
    for pattern in ("made/*", "repetita/*.graph", "yates/*.dot", "zoo/*ml"):
        sizes = [len(load_topology(path).nodes) for path in shared_data.glob(pattern)]
        assert min(sizes) >= 3


@pytest.mark.parametrize(
    ("name", "nodes", "directed_links"),
    [
        ("3967", 79, 294),
        ("1755", 87, 322),
        ("1221", 104, 302),
        ("6461", 138, 744),
        ("3257", 161, 656),
        ("1239", 315, 1944),
    ],
)
def test_rocketfuel_sizes_are_the_papers(shared_data, name, nodes, directed_links):
    topology = load_topology(shared_data / "rocketfuel" / name / "weights.intra")
    assert (topology.name, len(topology.nodes), len(topology.links)) == (
        name,
        nodes,
        directed_links,
    )


def test_gml_and_graphml_copies_agree(shared_data):
    copies = list(shared_data.glob("zoo/*.gml"))
    assert copies
    for path in copies:
        assert load_topology(path) == load_topology(path.with_suffix(".graphml")), path.name


def test_the_drawing_of_kdl_is_the_same_network(shared_data):
    """The drawing has no coordinates and some other labels, so compare shape and rates."""

    def graph(name):
        topology = load_topology(shared_data / "zoo" / name)
        found = nx.Graph((a, b, {"rate": rate}) for (a, b), (rate, *_) in links(topology).items())
        colours = nx.weisfeiler_lehman_subgraph_hashes(found, edge_attr="rate", iterations=12)
        nx.set_node_attributes(found, {node: seen[-1] for node, seen in colours.items()}, "colour")
        return found

    assert nx.vf2pp_is_isomorphic(graph("Kdl-yed.graphml"), graph("Kdl.graphml"), "colour")


def test_abilene_has_its_published_speed_and_length(shared_data):
    found = links(load_topology(shared_data / "zoo/Abilene.graphml"))["Denver", "Seattle"]
    assert found == (9_953_280_000, pytest.approx(0.0082, abs=1e-4), 1)


@pytest.mark.parametrize(
    ("network", "demands", "matrices", "pairs"),
    [
        ("made/square.sndlib.txt", "made/square.sndlib.txt", 1, 2),
        ("made/triangle.sndlib.xml", "made/triangle.sndlib.xml", 1, 1),
        ("repetita/Abilene.graph", "repetita/Abilene.0000.demands", 1, 110),
        ("repetita/Geant2012.graph", "repetita/Geant2012.0000.demands", 1, 1556),
        ("repetita/rf3967_real_hard.graph", "repetita/rf3967_real_hard.demands", 1, 6160),
        ("yates/3cycle.dot", "yates/3cycle_demands.txt", 28, 6),
        ("yates/abilene.dot", "yates/abilene.txt", 36, 132),
    ],
)
def test_every_demand_file_loads(shared_data, network, demands, matrices, pairs):
    found = load_demands(shared_data / demands, load_topology(shared_data / network))
    assert (len(found.matrices), len(found.matrices[0])) == (matrices, pairs)
