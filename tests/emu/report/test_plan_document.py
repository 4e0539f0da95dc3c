import pytest
from msgspec.structs import replace

import emu
from emu.report.plan_document import plan_document


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    demands = tmp_path_factory.mktemp("plan") / "demands.csv"
    demands.write_text("src,dst,rate\n2,13,3Mbit\n")
    topology = emu.load_topology("nsfnet")
    return topology, emu.make_plan(topology, demands=demands)


def panels(topology, plan):
    return {figure.name: figure.panels for figure in plan_document(topology, plan, None).figures}


def test_the_worst_matrix_overloads_shortest_paths_by_the_gain_and_not_the_plan(planned):
    spr, balanced = panels(*planned)["worst-case"]
    assert max(link.utilization for link in spr.links) == pytest.approx(0.9 * planned[1].gain)
    assert max(link.utilization for link in balanced.links) <= 0.9
    assert spr.full == balanced.full >= 0.9 * planned[1].gain


def test_one_known_matrix_gets_bars_and_a_series_gets_lines(planned):
    topology, plan = planned
    (bars,) = panels(topology, plan)["known-demands"]
    assert dict(zip(bars.categories, bars.series[0].y, strict=True))["spr"] == pytest.approx(2)
    twice = replace(plan, demands=(*plan.demands, replace(plan.demands[0], number=3)))
    (lines,) = panels(topology, twice)["known-demands"]
    spr = next(series for series in lines.series if series.label == "spr")
    assert (spr.x, spr.y) == ((1, 3), pytest.approx((2, 2)))
