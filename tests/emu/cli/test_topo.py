from pathlib import Path

import pytest


def test_show_gives_the_published_document(lbr):
    Path("pair.csv").write_text("src,dst,rate,delay\na,b,1.5Mbit,8.2ms\n")
    values = {"rate_bps": 1.5e6, "delay_s": 0.0082, "cost": 1}
    assert lbr("topo", "show", "pair.csv", "--json").json == {
        "format": 1,
        "name": "pair",
        "notes": [],
        "nodes": [{"name": "a"}, {"name": "b"}],
        "links": [{"src": "a", "dst": "b", **values}, {"src": "b", "dst": "a", **values}],
    }


def test_show_leads_with_a_summary_and_stays_short(lbr):
    lines = lbr("topo", "show", "grid:26x29").out.splitlines()
    assert lines[0] == "grid:26x29: 754 nodes, 1,453 links (2,906 directed)"
    assert len(lines) < 45
    assert lines[-1] == "and 1,423 more; --all lists them"
    assert lbr("topo", "show", "ring:40", "--all").out.count("10 Mbit/s") == 41


def test_show_prints_names_as_text_and_every_note(lbr):
    Path("net").write_text("[bold]a[/] :smile:\n")
    out = lbr("topo", "show", "net").out
    assert "[bold]a[/]  :smile:" in out
    assert "assumed 10 Mbit/s" in out


def test_a_bad_file_gets_one_message(lbr):
    Path("net.csv").write_text("src,dst,rate\na,b,0Mbit\n")
    message = lbr("topo", "show", "net.csv", "--json").refusal
    assert message == "error: net.csv, line 2: a rate of 0 bit/s is not positive"


def test_list_searches_names_of_networks_and_of_nodes(lbr):
    found = lbr("topo", "list", "sndlib", "GDANSK", "--json").json["targets"]
    assert [(each["target"], each["nodes"]) for each in found] == [("sndlib:polska", 12)]
    out = lbr("topo", "list").out
    assert all(target in out for target in ("nsfnet", "waxman:50", "zoo:Abilene"))


def test_list_suggests_when_nothing_matches(lbr):
    assert "did you mean 'polska'" in lbr("topo", "list", "polsca").err


@pytest.mark.parametrize("name", ["out.json", "out.GraphML", "out.csv"])
def test_convert_writes_what_show_reads_back(lbr, name):
    def links(target):
        found = lbr("topo", "show", target, "--json").json["links"]
        return sorted(tuple(link.values()) for link in found)

    assert lbr("topo", "convert", "zoo:Abilene", name).status == 0
    assert links(name) == links("zoo:Abilene")


def test_convert_says_what_the_format_cannot_hold(lbr):
    assert "not kept in csv" in lbr("topo", "convert", "zoo:Abilene", "out", "--to", "csv").err
    assert "not kept" not in lbr("topo", "convert", "zoo:Abilene", "out.json").err


def test_convert_overwrites_only_when_told(lbr):
    Path("mine.csv").write_text("precious")
    assert "--force" in lbr("topo", "convert", "ring:3", "mine.csv").refusal
    assert Path("mine.csv").read_text() == "precious"
    assert lbr("topo", "convert", "ring:3", "mine.csv", "--force").status == 0
    assert Path("mine.csv").read_text().startswith("src,dst,rate,delay,cost\n0,1,10Mbit,1ms,1\n")


def test_convert_needs_to_know_the_format(lbr):
    assert "--to" in lbr("topo", "convert", "ring:3", "out.gml").refusal


def test_show_and_convert_take_a_scenarios_network(lbr):
    Path("run.toml").write_text('topology = "ring:5"\n')
    assert len(lbr("topo", "show", "run.toml", "--json").json["nodes"]) == 5
    assert "5 nodes" in lbr("topo", "convert", "run.toml", "out.csv").out
