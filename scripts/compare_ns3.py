"""Run one pair of ns-2 files through ns-3's DSR and through ours, for docs/radio.md.

    python scripts/compare_ns3.py MOVEMENTS CONNECTIONS [--duration 900] [--seed 1]

It needs a C++ compiler and ns-3: on Debian, `apt-get install g++ libns3-dev libgsl-dev`.
"""

import argparse
import json
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import emu
from emu.radio import tcl
from emu.radio.connections import read_connections
from emu.radio.movement import load_movement
from emu.text.decode import read_text
from lbrd.errors import InputError

MODULES = ("core", "network", "internet", "mobility", "propagation", "wifi", "dsr")


class Figures(NamedTuple):
    sent: int
    delivered: int
    delay_s: float
    cpu_s: float


def build(folder: Path) -> Path:
    program, source = folder / "ns3_dsr", Path(__file__).with_name("ns3_dsr.cc")
    libraries = [f"-lns3-{module}" for module in MODULES]
    subprocess.run(["g++", "-std=c++17", "-O1", source, "-o", program, *libraries], check=True)
    return program


def tidied(movements: Path, numbers: dict[str, int]) -> str:
    """The file's own lines, as ns-3's reader needs them: in order of time, with nodes from 0."""
    found = tcl.commands(read_text(movements).content, str(movements))
    lines = []
    for _, text, time_s in sorted(found, key=lambda c: -1 if c.time_s is None else c.time_s):
        text = re.sub(r"(?<=\$node_\()\d+", lambda match: str(numbers[match[0]]), text)
        lines.append(text if time_s is None else f'$ns_ at {time_s:.12f} "{text}"')
    return "\n".join(lines) + "\n"


def flow_line(flow: dict[str, Any], numbers: dict[str, int]) -> str:
    if flow["traffic"] != "cbr" or "stop" in flow:
        raise InputError("the ns-3 program runs only CBR connections that do not stop")
    interval_s = flow["payload"] * 8 / flow["rate"]
    ends = numbers[flow["src"]], numbers[flow["dst"]]
    pace = flow["start"], interval_s, flow["jitter"]
    return " ".join(map(str, (*ends, *pace, flow["payload"], flow.get("messages", 2**32 - 1))))


def run_ns3(movements: Path, connections: Path, duration_s: float, seed: int) -> Figures:
    numbers = {track.node: n for n, track in enumerate(load_movement(movements).tracks)}
    flows, _ = read_connections(read_text(connections).content, str(connections), numbers)
    lines = "\n".join(flow_line(flow, numbers) for flow in flows)
    with tempfile.TemporaryDirectory() as name:
        program, tidy = build(Path(name)), Path(name, "movements")
        tidy.write_text(tidied(movements, numbers))
        options = {"movements": tidy, "nodes": len(numbers), "duration": duration_s, "RngRun": seed}
        before_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        command = [str(program), *(f"--{key}={value}" for key, value in options.items())]
        output = subprocess.check_output(command, input=lines, text=True)
    counts = json.loads(output)
    return Figures(
        counts["sent"],
        counts["delivered"],
        counts["delay_sum_s"] / max(counts["delivered"], 1),
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before_s,
    )


def run_ours(movements: Path, connections: Path, duration_s: float, seed: int) -> Figures:
    before_s = time.process_time()
    (run,) = emu.run(
        "radio",
        mobility=movements,
        demands=connections,
        schemes="dsr",
        backend="sim",
        duration=duration_s,
        seed=seed,
    ).runs
    cpu_s = time.process_time() - before_s
    return Figures(run.packets.sent, run.packets.delivered, run.delay_s.mean or 0.0, cpu_s)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("movements", type=Path, metavar="MOVEMENTS")
    parser.add_argument("connections", type=Path, metavar="CONNECTIONS")
    parser.add_argument("--duration", type=float, default=900, metavar="SECONDS")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    print("| DSR in | Sent | Delivered | Ratio | Mean delay | CPU time |\n|---|" + "--:|" * 5)
    for name, run in (("lbr", run_ours), ("ns-3", run_ns3)):
        try:
            sent, delivered, delay_s, cpu_s = run(
                given.movements, given.connections, given.duration, given.seed
            )
        except (InputError, OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"error: {error}")
        ratio, delay = delivered / max(sent, 1), f"{delay_s * 1e3:.0f} ms"
        print(
            f"| {name} | {sent} | {delivered} | {ratio:.1%} | {delay} | {cpu_s:.0f} s |", flush=True
        )


if __name__ == "__main__":
    main()
