"""A square matrix of demands, with sources down the side and destinations along the top."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from emu.demand.tally import Tally
from emu.text.cells import DELIMITERS, SPACES, Line, split_lines
from emu.text.columns import Column, Kind, Record, Table, rate_unit_in, read_records
from emu.text.limits import MAX_DEMANDS
from emu.text.messages import counted, fault, quoted, some
from emu.text.table import title_notes
from lbrd.errors import InputError

_COLUMNS = (Column("src", required=True), Column("dst"), Column("rate", kind=Kind.RATE))
_TOTALS = ("total", "totals", "sum", "grand total")
_TOP_LINES = 50


def parse_matrix(content: str, tally: Tally) -> Table | None:
    """A row of `src`, `dst` and `rate` for each cell, or `None` if this is no matrix."""
    for delimiter in DELIMITERS:
        top: list[Line] = []
        with suppress(InputError):  # Split the wrong way, a good file can look malformed.
            top += islice(_lines(content, delimiter, tally), _TOP_LINES)
        if _is_unlabelled(top, tally):
            return _unlabelled(content, delimiter, tally)
        if header := _find_header(top, tally):
            return _labelled(content, delimiter, header, tally)
    return None


def _lines(content: str, delimiter: str, tally: Tally) -> Iterator[Line]:
    return (line for line in split_lines(content, delimiter, tally.origin) if not line.commented)


def _is_unlabelled(top: list[Line], tally: Tally) -> bool:
    """Whether these are only figures, a row and a column for each node."""
    size = len(tally.topology.nodes)
    square = len(top) == min(size, _TOP_LINES) and all(len(line.cells) == size for line in top)
    if not square or not all(cell[:1].isdigit() for line in top for cell in line.cells):
        return False
    if size == 3 and all(tally.knows(cell) for line in top for cell in line.cells[:2]):
        cause = "this could be a matrix or three demands; add a header, such as src,dst,rate"
        raise fault(tally.origin, top[0].number, cause)
    return True


def _unlabelled(content: str, delimiter: str, tally: Tally) -> Table:
    names = tally.in_order()
    _check_size(len(names), len(names), tally)
    lines = list(islice(_lines(content, delimiter, tally), len(names) + 1))
    if len(lines) != len(names) or any(len(line.cells) != len(names) for line in lines):
        cause = f"a matrix without names needs {len(names)} rows of {len(names)} values"
        raise fault(tally.origin, None, cause)
    rows = [Line(n, [name, *cells]) for name, (n, cells, _) in zip(names, lines, strict=True)]
    return _cells(rows, 0, dict(enumerate(names, 1)), "", delimiter, tally)


def _find_header(top: list[Line], tally: Tally) -> Line | None:
    """The first line to name several nodes, if it has a corner. A row of demands has none."""
    for line in top:
        known = [tally.knows(cell) for cell in line.cells]
        if sum(known) < 2:
            continue
        below = [other.cells for other in top if other.number > line.number]
        if all(known) and below and len(below[0]) == len(known) + 1:
            # R leaves the corner out, and between spaces a blank one cannot be seen.
            return Line(line.number, ["", *line.cells])
        if line.cells[0][:1].isdigit() and not known[0]:
            return None
        rate_follows = len(known) <= 4 and any(cell[:1].isdigit() for cell in line.cells[2:3])
        return None if known[0] and known[1] and (rate_follows or all(known)) else line
    return None


def _labelled(content: str, delimiter: str, header: Line, tally: Tally) -> Table:
    above = content.split("\n", header.number - 1)[:-1]
    tally.notes += title_notes(above)
    below = (line for line in _lines(content, delimiter, tally) if line.number > header.number)
    rows = [line for line in below if "".join(line.cells).strip("-")]  # Less any ruled line.
    _check_size(len(rows), len(header.cells) - 1, tally)
    others = [at for at, cell in enumerate(header.cells) if not tally.knows(cell)]
    side = next((at for at in others if any(map(tally.knows, _column(rows[:5], at)))), 0)
    sinks = {at: cell for at, cell in enumerate(header.cells) if at != side}

    # A column of figures under a wrong name is an error; one of words is a remark.
    asides = [
        sinks.pop(at)
        for at in others
        if at != side
        and (_is_total(sinks[at], tally) or not any(c[:1].isdigit() for c in _column(rows, at)))
    ]
    totals = {line.number for line in rows if _is_total("".join(_column([line], side)), tally)}
    if asides := list(filter(None, asides)):
        tally.notes.append(f"ignored {counted(len(asides), 'column')}: {some(asides)}")
    if totals:
        tally.notes.append(f"ignored the totals on line {min(totals)}")
    for sink, copies in Counter(sinks.values()).items():
        tally.node(sink, header.number)
        if copies > 1:
            raise fault(tally.origin, header.number, f"two columns are headed {quoted(sink)}")
    for line in rows:
        # Only a delimiter can mark a blank cell, so between spaces none may be missing.
        spare = len(line.cells) - len(header.cells)
        if spare > 0 or (spare and delimiter == SPACES):
            cause = f"{len(line.cells)} cells under {len(header.cells)} headings"
            raise fault(tally.origin, line.number, cause)
    unit = rate_unit_in(" ".join([header.cells[side], *above]))
    rows = [line for line in rows if line.number not in totals]
    return _cells(rows, side, sinks, unit, delimiter, tally)


def _check_size(rows: int, columns: int, tally: Tally) -> None:
    if rows * columns > MAX_DEMANDS:
        raise fault(tally.origin, None, f"more than the limit of {MAX_DEMANDS:,} demands")


def _column(rows: Sequence[Line], at: int) -> Iterator[str]:
    return (line.cells[at] for line in rows if at < len(line.cells))


def _is_total(name: str, tally: Tally) -> bool:
    return name.casefold() in _TOTALS and not tally.knows(name)


def _cells(
    rows: list[Line], side: int, sinks: dict[int, str], unit: str, delimiter: str, tally: Tally
) -> Table:
    records = []
    for line in rows:
        cells = dict(enumerate(line.cells))
        src = cells.get(side, ""), ""
        records += [
            Record(line.number, {"src": src, "dst": (dst, ""), "rate": (cells.get(at, ""), unit)})
            for at, dst in sinks.items()
        ]
    table = read_records(records, _COLUMNS, tally.origin, semicolons=delimiter == ";")
    tally.notes.append("read as a matrix, with sources down the side")
    if blank := sum(not row.numbers and row.text["src"] != row.text["dst"] for row in table.rows):
        tally.notes.append(f"no flow for {counted(blank, 'blank cell')}")
    return table
