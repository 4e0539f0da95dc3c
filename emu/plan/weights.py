"""Node weights: how much each node may send and receive, relative to the others."""

from collections.abc import Mapping
from pathlib import Path

from emu.plan.model import Weights
from emu.text.columns import Column, Kind
from emu.text.messages import at, counted, fault, quoted, some
from emu.text.names import clean_name
from emu.text.table import read_table
from emu.topology.model import Topology
from lbrd.errors import unknown

_WIDEST_RATIO = 1e9

_COLUMNS = (
    Column("node", ("router", "site", "name"), required=True),
    Column("weight", ("w",), Kind.NUMBER, required=True),
)


def capacity_weights(topology: Topology) -> Weights:
    """The paper's case I: in proportion to the total rate of a node's links."""
    totals = dict.fromkeys(topology.directory, 0.0)
    # In a fixed order, so that rounding does not depend on the order of the file.
    for link in sorted(topology.links, key=lambda link: link.rate_bps):
        totals[link.src] += link.rate_bps
        totals[link.dst] += link.rate_bps
    return Weights("capacity", least_one(totals))


def uniform_weights(topology: Topology) -> Weights:
    return Weights("uniform", dict.fromkeys(topology.directory, 1.0))


def read_weights(path: Path, topology: Topology) -> tuple[Weights, list[str]]:
    """Weights and notes from a table of `node,weight` that lists every node once."""
    origin, table = str(path), read_table(path, _COLUMNS)
    nodes = dict.fromkeys(topology.directory)
    given: dict[str, float] = {}
    for row in table.rows:
        with at(origin, row.place):
            node, weight = clean_name(row.text["node"]), row.numbers["weight"]
        if node not in nodes:
            raise fault(origin, row.place, unknown("node", node, nodes))
        if node in given:
            raise fault(origin, row.place, f"{quoted(node)} is listed twice")
        if not weight > 0:
            cause = f"the weight of {quoted(node)} must be above zero, not {weight:g}"
            raise fault(origin, row.place, cause)
        given[node] = weight
    if missing := [node for node in nodes if node not in given]:
        raise fault(origin, None, f"no weight for {counted(len(missing), 'node')}: {some(missing)}")

    least, most = min(given.values()), max(given.values())
    if most / least > _WIDEST_RATIO:
        cause = f"weights of {least:g} and {most:g} are too far apart to solve for"
        raise fault(origin, None, f"{cause}; keep within a factor of {_WIDEST_RATIO:,.0f}")
    notes = [f"{path.name}: {note}" for note in table.notes]
    if least != 1:
        notes.append(f"{path.name}: divided the weights by {least:g}, so that the least is 1")
    return Weights(path.name, least_one({node: given[node] for node in nodes})), notes


def least_one(weights: Mapping[str, float]) -> dict[str, float]:
    least = min(weights.values())
    return {name: weight / least for name, weight in weights.items()}
