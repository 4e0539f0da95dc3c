"""Demands in CSV: a row for each, or a square matrix with sources down the side."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice, pairwise

from emu.demand.tally import Tally
from emu.text.cells import DELIMITERS, SPACES, Line, split_lines
from emu.text.columns import Column, Kind, Record, Table, rate_unit_in, read_records
from emu.text.headless import parse_headless
from emu.text.limits import MAX_DEMANDS
from emu.text.messages import fault, quoted
from emu.text.table import find_header, parse_table, title_notes
from emu.topology.formats.edge_list import DST, SRC
from lbrd.errors import InputError

_RATE = Column(
    "rate", ("demand", "traffic", "volume", "value", "bw", "bandwidth", "load"), Kind.RATE, True
)
_COLUMNS = (SRC, DST, _RATE)


def read(content: str, tally: Tally) -> None:
    table = _table(content, tally)
    tally.notes += table.notes
    for place, text, numbers in table.rows:
        src, dst = tally.node(text["src"], place), tally.node(text["dst"], place)
        tally.add(src, dst, numbers.get("rate", 0), place)


def _table(content: str, tally: Tally) -> Table:
    if header := find_header(content, _COLUMNS):
        return parse_table(content, header, _COLUMNS, tally.origin)
    header = find_header(content, (SRC, DST))
    if header and not any(map(tally.knows, header.line.cells)) and header.delimiter != SPACES:
        raise fault(tally.origin, header.line.number, "the header has no rate column")
    for reader in (_labelled_matrix, _bare_matrix):
        for delimiter in DELIMITERS:
            top: list[Line] = []
            with suppress(InputError):  # Split the wrong way, a good file can look malformed.
                top += islice(_lines(content, delimiter, tally), 50)
            if table := reader(content, delimiter, top, tally):
                return table
    return parse_headless(content, _COLUMNS, tally.origin)


def _lines(content: str, delimiter: str, tally: Tally) -> Iterator[Line]:
    return (line for line in split_lines(content, delimiter, tally.origin) if not line.commented)


def _labelled_matrix(content: str, delimiter: str, top: list[Line], tally: Tally) -> Table | None:
    """Its header is a corner that names no node, and then names that do."""
    for header, below in pairwise(top):
        corner, *sinks = header.cells
        # R and pandas leave out the corner when spaces separate the cells.
        if tally.knows(corner) and len(below.cells) == len(header.cells) + 1:
            corner, sinks = "", header.cells
        if tally.knows(corner):
            return None
        if len(sinks) > 1 and 2 * sum(map(tally.knows, sinks)) > len(sinks):
            if _looks_bare(top, tally) or not tally.knows(below.cells[0]):
                return None
            break
    else:
        return None
    for sink in sinks:
        tally.node(sink, header.number)
    above = content.split("\n", header.number - 1)[:-1]
    tally.notes += title_notes(above)
    rows = (line for line in _lines(content, delimiter, tally) if line.number > header.number)
    unit = rate_unit_in(" ".join([corner, *above]))
    return _matrix(rows, sinks, unit, delimiter, tally)


def _looks_bare(top: list[Line], tally: Tally) -> bool:
    """Whether these are only figures, one for each node, whatever the nodes are called."""
    size = len(tally.topology.nodes)
    return len(top) == min(size, 50) and all(
        len(line.cells) == size and all(cell[:1].isdigit() for cell in line.cells) for line in top
    )


def _bare_matrix(content: str, delimiter: str, top: list[Line], tally: Tally) -> Table | None:
    if not _looks_bare(top, tally):
        return None
    lines = list(islice(_lines(content, delimiter, tally), len(tally.topology.nodes) + 1))
    if len(lines) == 3 and not all(_is_zero(line.cells[at]) for at, line in enumerate(lines)):
        cause = "this could be a matrix or three rows; add a header, such as src,dst,rate"
        raise fault(tally.origin, lines[0].number, cause)
    names = tally.in_order()
    if len(lines) != len(names):
        cause = f"a matrix without names needs one row for each of the {len(names)} nodes"
        raise fault(tally.origin, lines[-1].number, cause)
    rows = (Line(n, [name, *cells]) for name, (n, cells, _) in zip(names, lines, strict=True))
    return _matrix(rows, names, "", delimiter, tally)


def _is_zero(cell: str) -> bool:
    return not any(digit in cell for digit in "123456789")


def _matrix(
    rows: Iterable[Line], sinks: list[str], unit: str, delimiter: str, tally: Tally
) -> Table:
    records: list[Record] = []
    for line, (src, *values), _ in rows:
        # Only a delimiter can mark a blank cell, so between spaces none may be missing.
        if len(values) > len(sinks) or (delimiter == SPACES and len(values) < len(sinks)):
            cause = f"{len(values)} values from {quoted(src)}, for {len(sinks)} destinations"
            raise fault(tally.origin, line, cause)
        records += (
            Record(line, {"src": (src, ""), "dst": (dst, ""), "rate": (value, unit)})
            for dst, value in zip(sinks, values, strict=False)
            if value
        )
        if len(records) > MAX_DEMANDS:
            raise fault(tally.origin, line, f"more than the limit of {MAX_DEMANDS:,} demands")
    tally.notes.append("read as a matrix, with sources down the side")
    columns = (SRC, DST, _RATE._replace(required=False))
    return read_records(records, columns, tally.origin, semicolons=delimiter == ";")
