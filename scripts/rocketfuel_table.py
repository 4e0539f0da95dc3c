"""Print the Rocketfuel table of docs/planning.md.

    python scripts/rocketfuel_table.py DIR

DIR holds Rocketfuel's weights-dist: a folder for each AS. Case II needs lbr[cities].
"""

import argparse
import random
from pathlib import Path

from msgspec.structs import replace

from emu.plan.api import plan
from emu.topology.load import load_topology
from emu.topology.model import Site, Topology

# The gains in Table I of Antić and Smiljanić, for case I and case II.
PAPER = {
    "3967": (6.02, 5.74),
    "1755": (2.02, 3.36),
    "1221": (2.24, 2.34),
    "6461": (4.93, 3.04),
    "3257": (5.95, 7.99),
    "1239": (7.69, 5.57),
}
TIE_ORDERS = 20


def with_other_ties(topology: Topology, seed: int) -> Topology:
    """The same network under shuffled names, so that equal-cost paths are chosen differently."""
    names = topology.directory
    new = dict(zip(names, random.Random(seed).sample(names, len(names)), strict=True))
    links = tuple(replace(link, src=new[link.src], dst=new[link.dst]) for link in topology.links)
    return Topology(topology.name, tuple(map(Site, names)), links)


def table_row(topology: Topology) -> dict[str, object]:
    case_1, case_2 = plan(topology), plan(topology, weights="cities")
    others = [plan(with_other_ties(topology, seed)).gain for seed in range(TIE_ORDERS)]
    matched = sum(len(place.nodes) for place in case_2.weights.places)
    assert case_1.stretch
    return {
        "AS": topology.name,
        "Nodes": case_1.topology.nodes,
        "Links": case_1.topology.links,
        "Case I": f"{case_1.gain:.3f}",
        "Paper, I": PAPER[topology.name][0],
        "Other ties": f"{min(others):.2f} to {max(others):.2f}",
        "Over ECMP": f"{case_1.gain_over_ecmp:.2f}",
        "Mean stretch": f"{case_1.stretch.mean:.2f}",
        "Case II": f"{case_2.gain:.2f}",
        "Paper, II": PAPER[topology.name][1],
        "Nodes unmatched": case_2.topology.nodes - matched,
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="DIR")
    folder = parser.parse_args().folder
    for index, number in enumerate(PAPER):
        row = table_row(load_topology(folder / number / "weights.intra"))
        if index == 0:
            print(f"| {' | '.join(row)} |\n|{'--:|' * len(row)}")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)


if __name__ == "__main__":
    main()
