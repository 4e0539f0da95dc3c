"""SNDlib's demands, in its native text, in XML, and as topohub keeps them."""

from emu.demand.tally import Tally
from emu.text.messages import at, fault
from emu.text.numbers import parse_number
from emu.text.trees import Element
from emu.topology import named
from emu.topology.formats.sndlib import parse_native, unit_bps


def read_native(content: str, tally: Tally) -> None:
    native = parse_native(content, tally.origin)
    listed = []
    for line, words in native.sections.get("DEMANDS", ()):
        match words:
            case [_, "(", src, dst, ")", _, value, _]:
                listed.append((line, src, dst, value))
            case _:
                shape = "id ( source target ) routing_unit value max_path_length"
                raise fault(tally.origin, line, f"expected a demand: {shape}")
    _add(listed, native.unit, tally)


def read_xml(root: Element, tally: Tally) -> None:
    listed = [
        (each.line, each.text_of("source"), each.text_of("target"), each.text_of("demandValue"))
        for each in root.all("demand")
    ]
    _add(listed, root.text_of("unit"), tally)


def read_named(name: str, tally: Tally) -> None:
    _, network = named.document("sndlib", name)
    names = {str(node["id"]): node["name"] for node in network["nodes"]}
    for src, row in network["graph"]["demands"].items():
        for dst, value in row.items():
            tally.add(tally.node(names[src], None), tally.node(names[dst], None), value * 1e6, None)


def _add(listed: list[tuple[int, str, str, str]], unit: str, tally: Tally) -> None:
    if not listed:
        raise fault(tally.origin, None, "this SNDlib file has no demands")
    factor = unit_bps(unit, tally.origin, tally.notes)
    for line, src, dst, value in listed:
        with at(tally.origin, line):
            rate_bps = parse_number(value) * factor
        tally.add(tally.node(src, line), tally.node(dst, line), rate_bps, line)
