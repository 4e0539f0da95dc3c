import json
import os
import subprocess
import sys
from statistics import fmean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emu
from lbrd.balance.registry import BUILT_IN
from tests.lab import connected_networks, network, one_run

LINK_PAYLOAD_BPS = 1.5e6 * 512 / 544
TWO_PHASE = ["spr", "lsr", "ecmp", "lbr-fr", "lbr-br1", "lbr-br2", "lbr-adaptive", "ugal"]


def test_lbr_carries_more_than_the_one_link_that_shortest_paths_use():
    spr, lbr = emu.run("nsfnet", backend="sim", schemes="spr,lbr-fr", flows=["2:13"]).runs
    assert spr.goodput_bps == pytest.approx(LINK_PAYLOAD_BPS, rel=0.005)
    assert 1.8 * spr.goodput_bps < lbr.goodput_bps < 3 * LINK_PAYLOAD_BPS


@settings(max_examples=50)
@given(topology=connected_networks(6), data=st.data())
def test_packets_are_conserved_whatever_happens(topology, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    link = pick(*topology.links)
    events = [
        {"at": 0.1, "link": [link.src, link.dst], "state": "down"},
        {"at": 0.15, "node": pick(*topology.directory), "state": pick("kill", "restart")},
        {"at": 0.2, "link": [link.src, link.dst], "state": "up", "rate": 3e5},
    ]
    run = one_run(  # Which asserts it.
        topology,
        pick(*TWO_PHASE),
        traffic=pick("cbr", "poisson", "ftp", "telnet"),
        queues=pick("fifo", "priority", "edf", "ll"),
        deadline=pick(None, "5ms..200ms"),
        metric=pick(None, "delay"),
        loss=pick(0, 0.05),
        buffer_per=pick("node", "link"),
        link_rate="1Mbit",
        events=events[: pick(0, 3)],
        duration=pick(0.17, 0.4),
    )
    assert run.packets.sent > 0
    assert run.packet_hops == sum(link.packets for link in run.links)
    assert run.goodput_bps == pytest.approx(sum(flow.goodput_bps for flow in run.flows))


def test_in_flight_is_what_the_queue_and_the_wire_hold():
    flow = {"src": "a", "dst": "b", "traffic": "cbr", "rate": "30Mbit"}
    run = one_run(network(("a", "b"), delay_s=0.1), flows=[flow], buffer=54_400, duration=1)
    assert run.packets.in_flight == pytest.approx(100 + 0.1 * 10e6 / (544 * 8), abs=2)


def test_the_series_adds_up_to_the_goodput():
    run = one_run("nsfnet", "lbr-br2", duration="1s")
    assert fmean(run.series.goodput_bps) == pytest.approx(run.goodput_bps)


def test_one_seed_gives_one_result_under_any_hash_seed_and_worker_count(tmp_path):
    def runs(hash_seed, *flags):
        command = [sys.executable, "-m", "emu.cli.main", "run", "zoo:Abilene", "--backend", "sim"]
        command += ["--scheme", ",".join(TWO_PHASE), "--traffic", "poisson,ftp", "--loss", "1%"]
        command += ["--duration", "300ms", "--json", *flags]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, check=True
        )
        return json.loads(done.stdout)["runs"]

    first = runs("1")
    assert runs("2", "--workers", "2") == first
    assert runs("1", "--seed", "2") != first


def test_every_scheme_meets_the_same_traffic():
    result = emu.run(
        "nsfnet", backend="sim", schemes=list(BUILT_IN), traffic="poisson", duration=0.3
    )
    offers = {tuple((f.src, f.dst, f.offered_bps) for f in run.flows) for run in result.runs}
    assert len(offers) == 1


def test_a_cut_link_reports_its_outage_and_the_packets_lost():
    events = [
        {"at": "1s", "link": ["2", "4"], "state": "down"},
        {"at": "3s", "link": ["2", "4"], "state": "up"},
    ]
    run = one_run("nsfnet", flows=["2:13"], traffic="cbr", rate="1.024Mbit", events=events)
    cut, mended = run.events
    assert 0.6 < cut.outage_s < 0.9  # Four hellos from the last one heard.
    assert cut.packets_lost == pytest.approx(250 * cut.outage_s, abs=2)
    assert cut.packets_lost == sum(run.packets.dropped.values())
    assert (mended.packets_lost, mended.outage_s) == (0, 0)
    assert run.series.goodput_bps[13] == 0


def test_a_killed_node_loses_its_queue_and_carries_traffic_again_once_restarted():
    events = [{"at": 1, "node": "b", "state": "kill"}, {"at": 3, "node": "b", "state": "restart"}]
    run = one_run(network(("a", "b"), ("b", "c")), flows=["a:c"], traffic="cbr", events=events)
    assert set(run.packets.dropped) == {"node_down", "no_route"}
    assert run.events[0].outage_s == pytest.approx(2, abs=0.01)
    assert run.events[1].outage_s < 0.05
    assert run.series.goodput_bps[-1] == pytest.approx(1e6, rel=0.05)
