"""Demands in CSV: a row for each, or a square matrix."""

from emu.demand.formats.matrix import parse_matrix
from emu.demand.tally import Tally
from emu.text.columns import Column, Kind
from emu.text.headless import parse_headless
from emu.text.table import find_header, parse_table
from emu.topology.formats.edge_list import DST, SRC

_RATE = Column(
    "rate",
    ("demand", "traffic", "volume", "value", "bw", "bandwidth", "load"),
    Kind.RATE,
    required=True,
)
_COLUMNS = (SRC, DST, _RATE)


def read(content: str, tally: Tally) -> None:
    if header := find_header(content, _COLUMNS):
        table = parse_table(content, header, _COLUMNS, tally.origin)
    else:
        table = parse_matrix(content, tally) or parse_headless(content, _COLUMNS, tally.origin)
    tally.notes += table.notes
    for place, text, numbers in table.rows:
        src, dst = tally.node(text["src"], place), tally.node(text["dst"], place)
        if "rate" in numbers:
            tally.add(src, dst, numbers["rate"], place)
