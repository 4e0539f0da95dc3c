import pytest

from emu.topology.model import Topology
from lbrd.balance.prices import LinkView, next_shares
from tests.lab import network, one_run

LINK_PAYLOAD_BPS = 1.5e6 * 512 / 544


def adaptive(target="nsfnet", **settings):
    return one_run(target, "lbr-adaptive", **{"traffic": "cbr", "flows": ["2:13"], **settings})


def late_goodput_bps(run, from_s):
    steps = run.series.goodput_bps[round(from_s / run.series.step_s) :]
    return sum(steps) / len(steps)


def with_detour(rate_bps=1e6, delay_s=0.001):
    direct = network(("a", "b"), rate_bps=1e6)
    detour = network(("a", "c"), ("c", "b"), rate_bps=rate_bps, delay_s=delay_s)
    return Topology("triangle", detour.nodes, direct.links + detour.links)


def test_it_stays_on_the_shortest_path_while_that_has_room():
    assert adaptive(rate=0.6 * LINK_PAYLOAD_BPS).mean_hops == 3


def test_an_unacknowledged_flow_fills_most_of_its_minimum_cut():
    assert adaptive(rate=3 * LINK_PAYLOAD_BPS).goodput_bps > 0.85 * 3 * LINK_PAYLOAD_BPS


def test_it_beats_the_papers_schemes_where_they_lose_to_shortest_paths():
    def goodput_bps(scheme):
        return one_run("nsfnet", scheme, connections=16, duration="3s").goodput_bps

    assert goodput_bps("lbr-fr") < goodput_bps("spr") < goodput_bps("lbr-adaptive")


def test_paths_are_weighed_by_their_rates():
    run = adaptive(with_detour(rate_bps=4e6), flows=["a:b"], rate="4Mbit")
    assert late_goodput_bps(run, 2) == pytest.approx(4e6, rel=0.03)
    assert 1.75 < run.mean_hops < 1.85


def test_it_returns_to_the_shortest_path_when_the_load_falls():
    flows = [
        {"src": "a", "dst": "b", "rate": "1.5Mbit", "stop": "2s"},
        {"src": "a", "dst": "b", "rate": "100kbit"},
        {"src": "a", "dst": "b", "rate": "200kbit", "start": "4s"},
    ]
    busy, _, after = adaptive(with_detour(), flows=flows, duration="6s").flows
    assert busy.mean_hops > 1.3
    assert after.mean_hops < 1.05


def test_it_finds_other_paths_within_two_seconds_of_a_cut():
    events = [{"at": "2s", "link": ["2", "4"], "state": "down"}]
    rate_bps = 1.6 * LINK_PAYLOAD_BPS
    run = adaptive(rate=rate_bps, events=events, duration="6s")
    assert late_goodput_bps(run, 4) > 0.95 * rate_bps


@pytest.mark.parametrize(("deadline", "detours"), [("2s", True), ("0.5s", False)])
def test_it_takes_no_detour_that_cannot_arrive_in_time(deadline, detours):
    run = adaptive(with_detour(delay_s=0.3), flows=["a:b"], rate="1.5Mbit", deadline=deadline)
    assert (run.mean_hops > 1) == detours
    assert run.goodput_bps > 0.9e6


def test_a_share_moves_toward_the_path_with_room():
    full, idle = [LinkView(1.2, 1e6)], [LinkView(0.0, 1e6)] * 2
    direct, detour = next_shares([1.0, 0.0], [full, idle], 1.2e6, 1)
    assert 0 < detour < direct
    assert next_shares([1.0, 0.0], [[LinkView(0.75, 1e6)], idle], 0.75e6, 1)[1] == 0
