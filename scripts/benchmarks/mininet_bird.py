"""The peer for `startup`: a Mininet host for each node, running BIRD's OSPF.

It runs under the system's Python, in network and process namespaces of its own. It reads the
network as a line of JSON, prints a line when every node has every route, and stops when its input
ends. Links are unnumbered, as ours are, so OSPF carries one prefix a node and none for links.
"""

import json
import os
import signal
import socket
import sys
import tempfile
import time
from importlib import import_module
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

_POLL_S = 0.1
_CONFIG = """
router id {address};
protocol device {{}}
protocol kernel {{ ipv4 {{ export all; }}; merge paths on; }}
protocol ospf v2 {{
    ipv4 {{ import all; }};
    area 0 {{
        stubnet {address}/32;
        {interfaces}
    }};
}}
"""


def overlay(node: int) -> IPv4Address:
    return IPv4Address("10.0.0.1") + node


def underlay(node: int) -> IPv4Address:
    return IPv4Address("10.128.0.1") + node


def start_bird(host: Any, me: int, costs: dict[int, int], hello_s: int, folder: str) -> int:
    interfaces = (
        f'interface "to{n}" {{ type ptp; cost {cost}; hello {hello_s}; }};'
        for n, cost in costs.items()
    )
    stem = f"{folder}/{me}"
    config = _CONFIG.format(address=overlay(me), interfaces="\n".join(interfaces))
    Path(f"{stem}.conf").write_text(config)
    lines = ["link set lo up", f"addr add {overlay(me)}/32 dev lo"]
    lines += [f"addr add {underlay(me)} peer {underlay(n)} dev to{n}" for n in costs]
    Path(f"{stem}.ip").write_text("\n".join(lines))
    host.cmd(f"echo 1 > /proc/sys/net/ipv4/ip_forward; ip -batch {stem}.ip")
    host.cmd(f"bird -f -c {stem}.conf -s {stem}.ctl &")
    return int(host.lastPid)


def routed(pid: int) -> set[IPv4Address]:
    rows = Path(f"/proc/{pid}/net/route").read_text().splitlines()[1:]
    return {IPv4Address(socket.ntohl(int(row.split()[1], 16))) for row in rows}


def main() -> None:
    work = json.loads(sys.stdin.readline())
    costs = [{int(n): cost for n, cost in node.items()} for node in work["costs"]]
    mininet = import_module("mininet.net").Mininet
    mininet.inited = True  # Else it would raise the host's limits and sysctls.
    net = mininet(controller=None, build=False)
    hosts = [net.addHost(f"h{n}", ip=None) for n in range(len(costs))]
    for a, b in ((a, b) for a, node in enumerate(costs) for b in node if a < b):
        net.addLink(hosts[a], hosts[b], intfName1=f"to{b}", intfName2=f"to{a}")
    with tempfile.TemporaryDirectory() as folder:
        birds = [start_bird(h, n, costs[n], work["hello_s"], folder) for n, h in enumerate(hosts)]
        everyone = set(map(overlay, range(len(hosts))))
        for me, host in enumerate(hosts):
            while everyone - routed(host.pid) - {overlay(me)}:
                time.sleep(_POLL_S)
        print("ready", flush=True)
        sys.stdin.read()
        for pid in birds:
            os.kill(pid, signal.SIGTERM)
        net.stop()


if __name__ == "__main__":
    main()
