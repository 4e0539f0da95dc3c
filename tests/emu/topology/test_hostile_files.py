import gzip

import networkx as nx
import pytest
from hypothesis import given, settings

from emu.text import limits
from emu.topology.convert import WRITERS
from lbrd.errors import InputError
from tests.emu.topology import samples
from tests.emu.topology.mangling import mangled
from tests.emu.topology.samples import links, load, refusal


@settings(max_examples=1500)
@given(mangled(list(samples.TOPOLOGIES.values())))
def test_a_mangled_file_gives_our_error_or_a_sound_network(tmp_path_factory, content):
    folder = tmp_path_factory.getbasetemp()
    try:
        topology = load(folder, content, "mangled")
    except InputError as error:
        message = str(error)
    else:
        found = links(topology)
        assert len(found) == len(topology.links)
        assert all(a != b and (b, a) in found for a, b in found)
        assert all(rate > 0 and delay >= 0 and cost > 0 for rate, delay, cost in found.values())
        assert sorted(graph := nx.Graph(list(found))) == list(topology.directory)
        assert nx.is_connected(graph)
        assert load(folder, WRITERS["json"](topology), "mangled") == topology
        return
    assert message.startswith(str(folder / "mangled"))


@pytest.mark.parametrize(
    "declaration", ['<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">', '<!ENTITY b SYSTEM "other.txt">']
)
def test_xml_entities_are_never_expanded(tmp_path, declaration):
    content = f"<!DOCTYPE graphml [{declaration}]><graphml>&b;</graphml>"
    assert "XML entities and other declarations are not read" in refusal(tmp_path, content)


def test_a_doctype_that_declares_nothing_is_harmless(tmp_path):
    content = samples.GRAPHML.replace("<graphml ", '<!DOCTYPE graphml SYSTEM "g.dtd"><graphml ')
    assert len(load(tmp_path, content).nodes) == 4
    assert "unknown XML entity 'x'" in refusal(tmp_path, content.replace("Bo", "&x;"))


@pytest.mark.parametrize(
    ("opening", "level"),
    [("<graphml>", "<a>"), ('{"nodes": ', "["), ("graph [", " a ["), ("graph {", "{")],
)
def test_deep_nesting_is_refused(tmp_path, opening, level):
    assert "nested deeper than the limit" in refusal(tmp_path, opening + level * 5000)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b" " * (limits.MAX_BYTES + 1), "larger than the limit of 64 MiB"),
        (lambda: gzip.compress(b" " * 2**20) * 65, "once decompressed"),
        (lambda: "a b\n" * 2 * limits.MAX_LINKS, "lines"),
        (lambda: "a b" + " 1" * limits.MAX_COLUMNS, "20,000 columns"),
        (lambda: "<graphml>" + "<a/>" * limits.MAX_BRACKETS, "tags or brackets"),
        (lambda: "a " + "b" * 300, "over 256 characters"),
    ],
    ids=["bytes", "gzip", "lines", "columns", "tags", "name"],
)
def test_a_file_over_a_limit_is_refused(tmp_path, make, message):
    assert message in refusal(tmp_path, make())


@pytest.mark.parametrize(("limit", "noun"), [("MAX_NODES", "nodes"), ("MAX_LINKS", "links")])
def test_too_many_nodes_or_links_are_refused(tmp_path, monkeypatch, limit, noun):
    monkeypatch.setattr(f"emu.topology.draft.{limit}", 3)
    assert f"more than the limit of 3 {noun}" in refusal(tmp_path, samples.GRAPHML)
