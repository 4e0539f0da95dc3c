from statistics import fmean, pstdev

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emu
from emu.topology.load import load_topology
from tests.lab import connected_networks, network, one_run

NSFNET = load_topology("nsfnet")


def path_lengths(topology, scheme, src, dst):
    """The length of each equally likely path, worked out from the rules without the routers."""
    graph = nx.DiGraph()
    graph.add_weighted_edges_from((k.src, k.dst, round(k.cost * 10)) for k in topology.links)

    def route(a, b):
        return min(nx.all_shortest_paths(graph, a, b, weight="weight"))

    far = nx.single_source_dijkstra_path_length(graph, src)
    allowed = {
        "spr": lambda x: x == src,
        "lbr-k0": lambda x: x == src,
        "lbr-fr": lambda x: True,
        "lbr-k1": lambda x: len(route(src, x)) - 1 <= 1,
        "lbr-k2": lambda x: len(route(src, x)) - 1 <= 2,
        "lbr-br1": lambda x: far[x] <= fmean(far.values()),
        "lbr-br2": lambda x: far[x] < far[dst],
    }[scheme.replace("dvr", "spr").replace("lsr", "spr")]
    return [(route(src, x) + route(x, dst)[1:]).index(dst) for x in graph if allowed(x)]


def assert_mean_hops(topology, scheme, src, dst, messages):
    run = one_run(
        topology,
        scheme,
        flows=[(src, dst)],
        traffic="cbr",
        rate="409.6kbit",
        duration=messages / 100,
    )
    lengths = path_lengths(topology, scheme, src, dst)
    assert run.packets.dropped == {}
    error = pstdev(lengths) / run.packets.delivered**0.5
    assert run.mean_hops == pytest.approx(fmean(lengths), abs=4 * error + 1e-9)


SCHEMES = ["spr", "dvr", "lsr", "lbr-k0", "lbr-k1", "lbr-k2", "lbr-fr", "lbr-br1", "lbr-br2"]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("src", "dst"), [("2", "13"), ("5", "6")])
def test_mean_path_length_on_nsfnet_follows_the_rules(scheme, src, dst):
    assert_mean_hops(NSFNET, scheme, src, dst, messages=2000)


@pytest.mark.parametrize("scheme", ["spr", "lbr-k1", "lbr-fr", "lbr-br1", "lbr-br2"])
@settings(max_examples=12)
@given(topology=connected_networks(), data=st.data())
def test_mean_path_length_on_any_network_follows_the_rules(scheme, topology, data):
    src, dst, *_ = data.draw(st.permutations(topology.directory))
    assert_mean_hops(topology, scheme, src, dst, messages=400)


def test_br2_is_the_papers_bound_for_whole_number_costs():
    graph = nx.Graph((link.src, link.dst) for link in NSFNET.links)
    far = nx.single_source_shortest_path_length(graph, "2")
    most = max(far.values())
    bounded = [x for x in graph if far[x] <= far["13"] * (most - 1) / most]
    assert len(bounded) == len(path_lengths(NSFNET, "lbr-br2", "2", "13"))


def packets_on(run):
    return {(link.src, link.dst): link.packets for link in run.links if link.packets}


LIGHT = {"traffic": "cbr", "rate": "2048kbit", "duration": "4s"}  # 2000 messages.


def test_ecmp_splits_at_each_hop_and_not_over_whole_paths():
    # s-a-t ties with s-b-c-t and s-b-d-t: half the packets take two hops, not a third.
    topology = network(
        ("s", "a"), ("a", "t", 2), ("s", "b"), ("b", "c"), ("b", "d"), ("c", "t"), ("d", "t")
    )
    run = one_run(topology, "ecmp", flows=["s:t"], **LIGHT)
    assert run.mean_hops == pytest.approx(2.5, abs=0.045)
    assert packets_on(run)["b", "c"] == pytest.approx(500, abs=80)


def test_a_path_may_double_back_but_stops_at_the_destination():
    line = network(("left", "s"), ("s", "t"), ("t", "right"))
    used = packets_on(one_run(line, "lbr-fr", flows=["s:t"], **LIGHT))
    assert used["s", "left"] == pytest.approx(500, abs=80)
    assert ("t", "right") not in used


FAN = network(*((end, middle) for middle in "abc" for end in "st"))


def test_lbr_plan_draws_with_the_shares():
    shares = {"a": 0.1, "b": 0.3, "c": 0.6}
    used = packets_on(one_run(FAN, "lbr-plan", flows=["s:t"], shares=shares, **LIGHT))
    for middle, share in shares.items():
        assert used["s", middle] / 2000 == pytest.approx(share, abs=0.045)


@pytest.mark.parametrize("scheme", ["lbr-plan", "lbr-fr"])
def test_sources_stop_choosing_a_dead_intermediate(scheme):
    shares = {"shares": {"a": 0.1, "b": 0.3, "c": 0.6}} if scheme == "lbr-plan" else {}
    flow = {"src": "s", "dst": "t", "start": "1s"}
    kill = {"at": 0, "node": "c", "state": "kill"}
    run = one_run(FAN, scheme, flows=[flow], events=[kill], **shares, **LIGHT)
    assert run.packets.dropped == {}
    assert ("s", "c") not in packets_on(run)
    assert packets_on(run)["s", "b"] / 1500 == pytest.approx(0.75 if shares else 0.25, abs=0.045)


def test_ugal_detours_only_when_the_direct_queue_is_longer():
    assert one_run(FAN, "ugal", flows=["s:t"], **LIGHT).goodput_bps == pytest.approx(2.048e6, 0.01)
    assert set(packets_on(one_run(FAN, "ugal", flows=["s:t"], **LIGHT))) == {("s", "a"), ("a", "t")}
    heavy = one_run(FAN, "ugal", flows=["s:t"], traffic="cbr", rate="14Mbit", duration="1s")
    assert heavy.goodput_bps == pytest.approx(14e6, rel=0.03)


def test_dvr_and_lsr_bring_their_own_control_planes():
    result = emu.run("ring:4", backend="sim", schemes="spr,dvr,lsr", routing="ls", duration=0.1)
    assert [run.routing for run in result.runs] == ["ls", "dv", "ls"]
