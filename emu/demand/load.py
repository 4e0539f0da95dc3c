"""From a file, or `sndlib:NAME`, to demands between a topology's nodes."""

import os.path
from pathlib import Path

from emu.demand.formats import repetita, sndlib, table, yates
from emu.demand.model import Demands
from emu.demand.scale import scale_to_load
from emu.demand.tally import Tally
from emu.text.decode import read_text
from emu.text.messages import fault
from emu.text.trees import parse_xml
from emu.topology.detect import Format, detect
from emu.topology.model import Topology

_READABLE = "demands are read from CSV, SNDlib, REPETITA .demands and YATES files"


def load_demands(source: str | Path, topology: Topology) -> Demands:
    """The demands in `source`, in bit/s as the file gives them."""
    origin = str(source)
    tally = Tally(origin, topology)
    prefix, colon, name = origin.partition(":")
    if colon and not os.path.lexists(source):
        if prefix.casefold() == "sndlib":
            return _named(name, tally)
        if prefix.casefold() == "zoo":
            raise fault(origin, None, "the Topology Zoo has no demands; use a pattern or a file")
    content, notes = read_text(Path(source))
    tally.notes += notes
    if not content.strip():
        raise fault(origin, 1, "the file is empty")
    match detect(content):
        case Format.SNDLIB:
            sndlib.read_native(content, tally)
        case Format.XML if (root := parse_xml(content, origin)).tag == "network":
            sndlib.read_xml(root, tally)
        case Format.REPETITA_DEMANDS:
            repetita.read(content, tally)
        case Format.TABLE:
            (yates.read if yates.recognises(content, tally) else table.read)(content, tally)
        case _:
            raise fault(origin, None, f"this file holds no demands; {_READABLE}")
    return tally.demands()


def _named(name: str, tally: Tally) -> Demands:
    """topohub keeps neither the link rates that these were meant for nor their unit."""
    sndlib.read_named(name, tally)
    demands, topology = tally.demands(), tally.topology
    matrix = scale_to_load(demands.matrices[0], topology, load=1, metric=topology.default_metric)
    note = (
        f"{tally.origin} comes without units or link rates, so its demands are scaled to just "
        "fill the busiest link under shortest paths"
    )
    return Demands((matrix,), (*demands.notes, note))
