"""Every network that can be had by name, for `lbr topo list`."""

from collections.abc import Iterator, Sequence

from msgspec import Struct

from emu.bundled import bundled_files
from emu.topology import named
from emu.topology.generators import GENERATORS
from emu.topology.load import is_scenario, load_topology
from emu.topology.model import Topology


class Offer(Struct, frozen=True):
    """One TARGET. Links are directed; a scenario has no counts, and a generator its example's."""

    target: str
    kind: str
    nodes: int | None = None
    links: int | None = None
    about: str = ""


def search(words: Sequence[str] = ()) -> list[Offer]:
    """The offers in which every word occurs: in the name, the kind, or a node's name."""
    wanted = [word.casefold() for word in words]
    found = []
    for offer, node_names in _offers():
        text = "\n".join([offer.target, offer.kind, offer.about, *node_names]).casefold()
        if all(word in text for word in wanted):
            found.append(offer)
    return found


def _offers() -> Iterator[tuple[Offer, tuple[str, ...]]]:
    for name, path in bundled_files().items():
        if is_scenario(path):
            yield Offer(name, "bundled scenario"), ()
        else:
            yield _offer(name, "bundled network", load_topology(path)), ()
    for kind, generator in GENERATORS.items():
        target = f"{kind}:{generator.example}"
        yield _offer(target, "generator", load_topology(target), generator.summary), ()
    for target in named.targets():
        prefix, _, name = target.partition(":")
        topology = named.load(prefix, name)
        about = "with demands" if prefix == "sndlib" else ""
        yield _offer(target, "real network", topology, about), topology.directory


def _offer(target: str, kind: str, topology: Topology, about: str = "") -> Offer:
    return Offer(target, kind, len(topology.nodes), len(topology.links), about)
