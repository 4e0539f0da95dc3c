"""Real applications over NSFNET in namespaces, at 10 Mbit/s: the figures in docs/labs.md.

As root, with lbr installed and ping, curl and iperf3 on the path:

    python scripts/bench_labs.py [ping] [curl] [tcp] [split] [kill]

It exits with status 1 if a target is missed. On a busy machine, run it under `chrt -r 1`.
"""

import argparse
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby, permutations
from pathlib import Path
from statistics import median
from typing import Any

from emu.topology.load import load_topology
from emu.topology.paths import ShortestPaths
from lbrd.balance.registry import BUILT_IN, SOURCE_ROUTED
from lbrd.wire.messages import HEADER_BYTES

LAB = f"bench-{os.getpid()}"
LINK_BPS = 10e6
# A full-size packet is 1,500 bytes, of which IPv4 and TCP with timestamps take 52.
PAYLOAD_BPS = LINK_BPS * 1448 / (1500 + HEADER_BYTES)
PING_BYTES = 84
LBR = (sys.executable, "-m", "emu.cli.main")


def output(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def at(node: str, *command: str) -> tuple[str, ...]:
    return (*LBR, "exec", LAB, node, "--", *command)


def status() -> Any:
    return json.loads(output(*LBR, "status", LAB, "--json"))


@contextmanager
def lab(scheme: str, *flags: str) -> Iterator[None]:
    where = ("nsfnet", "--name", LAB, "--backend", "netns", "--link-rate", f"{LINK_BPS}bit")
    # At one real-time priority, each of our own commands would keep a router waiting for 100 ms.
    priority = os.sched_getparam(0).sched_priority
    above_us = ("chrt", "-r", str(priority + 1)) if priority else ()
    try:
        output(*above_us, *LBR, "up", *where, "--scheme", scheme, *flags)
        yield
    finally:
        output(*LBR, "down", LAB)


def serve(port: int, *command: str) -> None:
    """At node 13, until the lab goes down."""
    subprocess.Popen(at("13", *command), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    for _ in range(50):
        if f":{port:04X} " in output(*at("13", "cat", "/proc/net/tcp")):
            return
    sys.exit(f"error: {command[0]} did not start")


def iperf(control: str, seconds: float, *flags: str) -> tuple[str, ...]:
    return at("2", "iperf3", "-4Jc", "n13", "-C", control, "-t", f"{seconds:.0f}", *flags)


def transfer(control: str, seconds: float, scheme: str, *flags: str) -> tuple[float, int, Any]:
    """One connection's goodput at the receiver, its retransmissions, and its reordering.

    The lab is new, so the figure includes TCP's slow start and the scheme's own.
    """
    with lab(scheme, *flags):
        serve(5201, "iperf3", "-4s")
        end = json.loads(output(*iperf(control, seconds)))["end"]
        (order,) = (n["ip"]["reordering"] for n in status()["nodes"] if n["name"] == "13")
    return end["sum_received"]["bits_per_second"], end["sum_sent"]["retransmits"], order


def ping(_: argparse.Namespace) -> bool:
    topology = load_topology("nsfnet")
    paths = ShortestPaths(topology, "hops")
    hop_ms = 1e3 * (topology.links[0].delay_s + 1e-6 + (PING_BYTES + HEADER_BYTES) * 8 / LINK_BPS)
    over_ms = []
    with lab("spr"):
        for src, pairs in groupby(permutations(topology.directory, 2), lambda pair: pair[0]):
            others = [dst for _, dst in pairs]
            script = 'for to; do ping -4nc 5 -i 0.02 "n$to"; done'
            replies = output(*at(src, "sh", "-c", script, "sh", *others)).split("PING")[1:]
            for dst, reply in zip(others, replies, strict=True):
                hops = len(paths.loads([(src, dst, 1)])) + len(paths.loads([(dst, src, 1)]))
                times_ms = map(float, re.findall(r"time=([\d.]+)", reply))
                over_ms.append(median(times_ms) - hops * hop_ms)
    print(
        f"ping: over {len(over_ms)} pairs, the median of 5 round trips is above the model's by "
        f"{min(over_ms):.2f} to {max(over_ms):.2f} ms, typically {median(over_ms):.2f}"
    )
    return max(map(abs, over_ms)) <= 2


def curl(options: argparse.Namespace) -> bool:
    content, intact = random.randbytes(5_000_000), []
    schemes = (*BUILT_IN, "lbr-k1", "lbr-k2", *SOURCE_ROUTED)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "file").write_bytes(content)
        for scheme in options.scheme or schemes:
            with lab(scheme):
                serve(80, sys.executable, "-m", "http.server", "-b", "0.0.0.0", "-d", folder, "80")
                flags = ("-sSf", "-o", f"{folder}/copy", "-w", "%{time_total}")
                time_s = float(output(*at("2", "curl", *flags, "http://n13/file")))
            intact.append(Path(folder, "copy").read_bytes() == content)
            print(f"curl: {scheme}: {'intact' if intact[-1] else 'DAMAGED'} in {time_s:.1f} s")
    return all(intact)


def tcp(options: argparse.Namespace) -> bool:
    cubic_bps = {}
    for scheme in options.scheme or ("spr", "lbr-br2", "lbr-fr", "msr", "lbr-adaptive"):
        cubic_bps[scheme] = _measure(options, scheme).get("cubic")
    base_bps, best_bps = cubic_bps.get("spr"), cubic_bps.get("lbr-adaptive")
    if not (base_bps and best_bps):
        return True
    share, gain = base_bps / PAYLOAD_BPS, best_bps / base_bps
    print(f"tcp: spr gets {share:.1%} of a link's payload rate; lbr-adaptive {gain:.2f} times that")
    return share >= 0.9 and gain >= 2


def split(options: argparse.Namespace) -> bool:
    for mode in options.split or ("packet", "flowlet", "flow"):
        for reorder in ("100ms", "off"):
            _measure(options, "lbr-adaptive", "--split", mode, "--reorder", reorder)
    return True


def _measure(options: argparse.Namespace, scheme: str, *flags: str) -> dict[str, float]:
    medians = {}
    for control in options.control or ("cubic", "bbr"):
        runs = [transfer(control, options.seconds, scheme, *flags) for _ in range(options.repeats)]
        runs.sort(key=lambda run: run[0])
        rate_bps, retransmitted, order = runs[len(runs) // 2]
        medians[control] = rate_bps
        print(
            f"{' '.join((scheme, *flags))}, {control}: {rate_bps / 1e6:.1f} Mbit/s "
            f"({runs[0][0] / 1e6:.1f} to {runs[-1][0] / 1e6:.1f}), {retransmitted} retransmitted; "
            f"out of order {order['arrived_out_of_order'] / order['arrived']:.1%} on arrival, "
            f"{order['delivered_out_of_order'] / order['arrived']:.1%} on delivery"
        )
    return medians


def kill(options: argparse.Namespace) -> bool:
    met = []
    for scheme in options.scheme or ("spr", "lbr-adaptive"):
        with lab(scheme):
            serve(5201, "iperf3", "-4sJ", "-i", "0.1")
            stalls_s, packets = zip(*(_outage() for _ in range(options.repeats)), strict=True)
        print(
            f"kill: {scheme}: the receiver got nothing for {min(stalls_s):.1f} to "
            f"{max(stalls_s):.1f} s; the restarted router forwarded at least {min(packets)} packets"
        )
        met.append(max(stalls_s) <= 2 and min(packets) > 1000)
    return all(met)


def _outage() -> tuple[float, int]:
    """Kill and restart node 9, on the shortest path from 2 to 13, during one transfer."""
    command = iperf("cubic", 10, "--get-server-output")
    with subprocess.Popen(command, stdout=subprocess.PIPE) as client:
        for action in ("kill", "start"):
            time.sleep(2.5 + random.random() / 2)  # So that it falls anywhere between two hellos.
            output(*LBR, "node", LAB, "9", action)
        report = json.loads(client.communicate()[0])
    if client.returncode or "error" in report:
        sys.exit(f"error: the connection broke: {report.get('error')}")
    steps = [interval["sum"] for interval in report["server_output_json"]["intervals"]]
    idle = (run for moved, run in groupby(steps, lambda step: step["bytes"] > 0) if not moved)
    stall_s = max((sum(step["seconds"] for step in run) for run in idle), default=0.0)
    return stall_s, sum(link["packets"] for link in status()["links"] if link["src"] == "9")


def main() -> int:
    parts: dict[str, Callable[[argparse.Namespace], bool]] = {
        part.__name__: part for part in (ping, curl, tcp, split, kill)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts), help="default: all")
    parser.add_argument("--seconds", type=float, default=10, help="of each transfer")
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    for flag in ("--scheme", "--split", "--control"):
        parser.add_argument(flag, action="append", help="only these")
    options = parser.parse_args()
    for name in set(options.parts) - set(parts):
        parser.error(f"no part is named {name!r}")
    missed = [name for name in options.parts or parts if not parts[name](options)]
    if missed:
        print(f"missed: {', '.join(missed)}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
