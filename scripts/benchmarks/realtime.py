"""Real daemons on NSFNET, a process for each node, beside the simulator on the same traffic."""

import argparse
from typing import Any

import emu
from benchmarks.common import print_table


def compare(scheme: str, connections: int, slowdown: float, **more: Any) -> list[str]:
    work = {"schemes": scheme, "connections": connections, **more}
    (real,) = emu.run("nsfnet", slowdown=slowdown, **work).runs
    (simulated,) = emu.run("nsfnet", backend="sim", **work).runs
    assert real.fidelity
    return [
        scheme,
        str(connections),
        f"{real.goodput_bps / 1e6:.2f}",
        f"{real.goodput_bps / simulated.goodput_bps:.3f}",
        f"{real.fidelity.lateness_p99_s * 1e3:.0f} ms",
        f"{real.fidelity.busy_cores:.2f}",
        "yes" if real.faithful else "no",
    ]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheme", default="spr,lbr-fr,lbr-br2,lbr-adaptive", metavar="A,B")
    parser.add_argument("--connections", default="32", metavar="N,M")
    parser.add_argument("--link-rate", default="10Mbit")
    parser.add_argument("--rate", default="10Mbit", help="offered by each; ftp's own is 4.096Mbit")
    parser.add_argument("--slowdown", type=float, default=1.0)
    given = parser.parse_args(argv)
    print_table(
        ("Scheme", "Connections", "Mbit/s", "Against sim", "Lateness, p99", "Cores", "Faithful"),
        (
            compare(scheme, int(count), given.slowdown, link_rate=given.link_rate, rate=given.rate)
            for count in given.connections.split(",")
            for scheme in given.scheme.split(",")
        ),
    )
