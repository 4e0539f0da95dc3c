import subprocess
import sys
from collections import Counter

import networkx as nx
import pytest

from emu.topology import named
from emu.topology.load import is_scenario, load_topology
from lbrd.errors import InputError
from tests.emu.topology import samples
from tests.emu.topology.samples import links, noted, refusal, saved


def graph_of(topology):
    return nx.Graph(list(links(topology)))


def test_nsfnet_is_the_papers_network():
    topology = load_topology("nsfnet")
    assert (len(topology.nodes), len(topology.links), topology.notes) == (14, 42, ())
    assert set(links(topology).values()) == {(1.5e6, 0.001, 1)}


def test_a_csv_loads_without_the_heavy_libraries():
    code = (
        "import sys; from emu.topology.load import load_topology; load_topology('nsfnet');"
        "print(*{'networkx', 'numpy', 'scipy', 'topohub'} & set(sys.modules), end='')"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout == b""
    )


def test_a_file_hides_a_bundled_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nsfnet").mkdir()
    assert len(load_topology("nsfnet").nodes) == 14
    (tmp_path / "nsfnet").rmdir()
    saved(tmp_path, "a b\n", "nsfnet")
    assert len(load_topology("nsfnet").nodes) == 2


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("ring:2", nx.path_graph(2)),
        ("ring:8", nx.cycle_graph(8)),
        ("mesh:5", nx.complete_graph(5)),
        ("grid:4x5", nx.grid_2d_graph(4, 5)),
        ("grid:1x3", nx.path_graph(3)),
        ("torus:3x5", nx.grid_2d_graph(3, 5, periodic=True)),
        ("torus:2x4", nx.grid_2d_graph(2, 4, periodic=True)),
        ("hypercube:4", nx.hypercube_graph(4)),
    ],
)
def test_generators_give_the_textbook_graphs(target, expected):
    topology = load_topology(target)
    assert nx.is_isomorphic(graph_of(topology), expected)
    assert [node.name for node in topology.nodes] == [str(n) for n in range(len(expected))]
    assert (set(links(topology).values()), topology.notes) == ({(10e6, 0.001, 1)}, ())


def test_a_fat_tree_has_a_path_through_each_core_switch():
    graph = graph_of(load_topology("fattree:6"))
    assert Counter(degree for _, degree in graph.degree) == {6: 9 + 18, 3: 18}
    assert len(list(nx.all_shortest_paths(graph, "14", "44"))) == 9


def test_waxman_follows_its_seed():
    first = load_topology("waxman:50", seed=3)
    assert first == load_topology("waxman:50", seed=3)
    assert first.links != load_topology("waxman:50", seed=4).links
    assert (len(first.nodes), len(first.links)) == (50, 2 * 97)


def test_every_named_network_loads_whole():
    targets = named.targets()
    assert {"zoo:Abilene", "sndlib:polska"} < set(targets)
    for target in targets:
        topology = load_topology(target)
        _, document = named.document(*target.split(":"))
        assert len(set(topology.directory)) == len(document["nodes"]), target
        assert len(topology.links) == 2 * len(document["edges"]), target


def test_named_networks_take_delay_from_real_lengths_only():
    abilene = load_topology("zoo:abilene")
    assert abilene.name == "Abilene"
    assert links(abilene)["Denver", "Seattle"][1] == pytest.approx(0.0082, abs=1e-4)
    assert noted(load_topology("sndlib:atlanta"), "those of a drawing")


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("nsfent", "did you mean 'nsfnet'"),
        ("zoo:Abilen", "did you mean 'Abilene'"),
        ("polska", "did you mean 'sndlib:polska'"),
        ("rign:8", "did you mean 'ring'"),
        ("zoo:../sndlib/polska", "unknown zoo network"),
        ("missing.csv", "missing.csv: no such file"),
        ("x" * 5000, "unknown file or network"),
        ("ring", "write it as ring:8"),
        ("grid:4", "write it as grid:4x5"),
        ("ring:1", "two nodes or more"),
        ("fattree:3", "even number"),
        ("hypercube:999999", "more than the limit"),
        ("mesh:50000", "more than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_target_gets_advice(target, message):
    with pytest.raises(InputError) as caught:
        load_topology(target)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("content", "name"),
    [('# mine\ntopology = "nsfnet"\n', "run"), ("[[flows]]\n", "run"), ("broken", "run.TOML")],
)
def test_a_scenario_is_known_by_content_or_name(tmp_path, content, name):
    assert is_scenario(saved(tmp_path, content, name))
    assert "this is a scenario" in refusal(tmp_path, content, name)


def test_no_topology_is_taken_for_a_scenario(tmp_path):
    for content in [*samples.TOPOLOGIES.values(), "sep=;\nsrc;dst\na;b\n"]:
        assert not is_scenario(saved(tmp_path, content))
    assert not any(map(is_scenario, ["nsfnet", "ring:8", "zoo:Abilene", "missing", tmp_path]))
