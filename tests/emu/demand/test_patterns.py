import pytest

from emu.demand.patterns import generate
from emu.topology.load import load_topology
from lbrd.errors import InputError
from tests.emu.topology.samples import load


def rates(pattern, topology, **options):
    matrix = generate(pattern, topology, **{"seed": 1, "load": 0.5, "metric": "hops"} | options)
    return {demand.src + demand.dst: demand.rate_bps / 1e6 for demand in matrix}


@pytest.fixture
def line(tmp_path):
    return load(tmp_path, "a b 2Mbit\nb c 6Mbit\n")


def test_uniform_fills_the_busiest_link_to_the_load(line):
    # Two demands share the 2 Mbit/s link each way.
    assert rates("uniform", line) == dict.fromkeys(["ab", "ac", "ba", "bc", "ca", "cb"], 0.5)


def test_gravity_follows_each_nodes_total_rate(line):
    # The masses are 2, 8 and 6, so 16 + 12 parts make the 1 Mbit/s from a to b.
    parts = {"ab": 16, "ba": 16, "ac": 12, "ca": 12, "bc": 48, "cb": 48}
    assert rates("gravity", line) == pytest.approx({pair: n / 28 for pair, n in parts.items()})


def test_the_hot_spot_is_the_best_linked_node_unless_named(line):
    assert rates("hotspot", line) == {"ab": 1, "cb": 1}
    assert rates("hotspot", line, hot_spot="a", load=2) == {"ba": 2, "ca": 2}


def test_a_permutation_has_each_node_send_and_receive_once():
    ring = load_topology("ring:9")
    pairs = rates("permutation", ring)
    assert sorted(a for a, _ in pairs) == sorted(b for _, b in pairs) == list("012345678")
    assert all(a != b for a, b in pairs)
    assert pairs == rates("permutation", ring) != rates("permutation", ring, seed=2)


@pytest.mark.parametrize(
    ("pattern", "options", "message"),
    [
        ("gravty", {}, "did you mean 'gravity'"),
        ("hotspot", {"hot_spot": "z"}, "unknown node 'z'"),
        ("uniform", {"hot_spot": "a"}, "applies to the pattern 'hotspot'"),
        ("uniform", {"load": 0}, "load must be above 0"),
        ("uniform", {"load": float("nan")}, "load must be above 0"),
    ],
)
def test_bad_settings_are_refused(line, pattern, options, message):
    with pytest.raises(InputError, match=message):
        rates(pattern, line, **options)


def test_all_pairs_of_a_huge_network_are_refused():
    with pytest.raises(InputError, match="more than the limit"):
        rates("uniform", load_topology("ring:2000"))
