"""YATES's series of matrices: one on each line, row after row, in bit/s, between hosts."""

import re
from itertools import product
from math import isqrt
from pathlib import Path

from emu.demand.tally import Tally
from emu.text.cells import SPACES, split_lines
from emu.text.decode import read_text
from emu.text.limits import MAX_DEMANDS
from emu.text.messages import at, fault, some
from emu.text.names import natural_order
from emu.text.numbers import is_number, parse_number

# Beside the matrices, or where YATES's own tree keeps them: data/hosts for data/demands/actual.
_HOSTS_FOLDERS = (".", "../hosts", "../../hosts")


def recognises(content: str, tally: Tally) -> bool:
    """By a first line of numbers, as many as the square of some number of hosts."""
    first = re.search(r"(?m)^[ \t]*+([^#\n].*)", content)
    words = first[1].split(maxsplit=MAX_DEMANDS) if first else []
    if len(words) < 4 or isqrt(len(words)) ** 2 != len(words) or not all(map(is_number, words)):
        return False
    # So may the top line of a plain matrix of 4 or 9 nodes be.
    plain_width = len(words) - len(tally.topology.nodes) in (0, 1) and "\n" in content.strip()
    return not plain_width or len(_hosts_of(tally)) ** 2 == len(words)


def read(content: str, tally: Tally) -> None:
    nodes = _nodes_in_order(tally)
    lines = split_lines(content, SPACES, tally.origin, widest=MAX_DEMANDS)
    for index, (line, cells, _) in enumerate(line for line in lines if not line.commented):
        if len(cells) != len(nodes) ** 2:
            cause = f"{len(cells)} values, but {len(nodes)} hosts need {len(nodes) ** 2}"
            raise fault(tally.origin, line, cause)
        if index:
            tally.next_matrix()
        with at(tally.origin, line):
            rates = [parse_number(cell) for cell in cells]
        for (src, dst), rate_bps in zip(product(nodes, nodes), rates, strict=True):
            tally.add(src, dst, rate_bps, line)


def _hosts_of(tally: Tally) -> list[str]:
    return [host for node in tally.topology.nodes for host in node.hosts]


def _nodes_in_order(tally: Tally) -> list[str]:
    if listing := _hosts_file(Path(tally.origin), tally.topology.name):
        text = read_text(listing)
        tally.notes += [f"hosts are in the order of {listing.name}", *text.notes]
        lines = split_lines(text.content, SPACES, str(listing))
        return [
            tally.node(host, f"{listing.name} line {line.number}")
            for line in lines
            if not line.commented
            for host in line.cells
        ]
    if hosts := sorted(_hosts_of(tally), key=natural_order):
        tally.notes.append(f"found no .hosts file, so assumed the order {some(hosts)}")
        return [tally.node(host, None) for host in hosts]
    return tally.in_order()


def _hosts_file(matrices: Path, network: str) -> Path | None:
    """One named for the network, or for the matrices as `a.hosts` is for `a_demands.txt`."""
    own = Path(matrices.name.removesuffix(".gz")).stem
    for folder in _HOSTS_FOLDERS:
        found = {p.stem: p for p in (matrices.parent / folder).glob("*.hosts") if p.is_file()}
        prefixes = [stem for stem in found if re.match(rf"{re.escape(stem)}[-_.]", own)]
        for stem in (own, network, *sorted(prefixes, reverse=True)):
            if stem in found:
                return found[stem]
    return None
