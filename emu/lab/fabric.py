"""A network namespace for each node, and a veth pair for each link.

The namespaces have no names and are mounted nowhere: this process holds them by descriptor. So
however it ends, the kernel takes them away with all their devices, and the host's own namespace
never sees any of it.
"""

import errno
import os
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from emu.lab import addresses
from lbrd.config import NodeConfig
from lbrd.daemon import namespace
from lbrd.daemon.protocol import Place
from lbrd.errors import RunError

INSTEAD = "--backend localhost needs no privilege"
_LEAST_VETH_MTU_BYTES = 68
_LOOPBACK = 1
_PERMANENT = 0x80


def check_privilege() -> None:
    if sys.platform != "linux":
        raise RunError(f"the netns backend needs Linux; {INSTEAD}")
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    held = int(status["CapEff"], 16)
    needed = {"CAP_NET_ADMIN": 12, "CAP_SYS_ADMIN": 21}
    if missing := [name for name, bit in needed.items() if not held >> bit & 1]:
        raise RunError(
            f"the netns backend needs {' and '.join(missing)}: run it as root, or in a "
            f"privileged container; {INSTEAD}"
        )


@contextmanager
def build(nodes: Sequence[NodeConfig]) -> Iterator[list[Place]]:
    """Each node's place, wired to its neighbours' until this is left."""
    check_privilege()
    with ExitStack() as cleanup:
        held = []
        with explained():
            for _ in nodes:
                held.append(namespace.create())
                cleanup.callback(os.close, held[-1])
            paths = [f"/proc/{os.getpid()}/fd/{descriptor}" for descriptor in held]
            _give_new_devices_ipv6(paths, on=False)  # Else every veth would chatter as it came up.
            for node in nodes:
                with netlink(paths[node.number]) as kernel:
                    _wire(kernel, node, held)
            _give_new_devices_ipv6(paths, on=True)
        yield [Place(path, (addresses.underlay(n), 0)) for n, path in enumerate(paths)]


@contextmanager
def netlink(path: str) -> Iterator[Any]:
    """A line to the kernel that acts on the namespace at `path`."""
    from pyroute2 import IPRoute

    with namespace.inside(path), closing(IPRoute(groups=0)) as kernel:
        yield kernel


@contextmanager
def explained() -> Iterator[None]:
    from pyroute2 import NetlinkError

    try:
        yield
    except (OSError, NetlinkError) as error:
        code = error.errno if isinstance(error, OSError) else error.code
        hints = {
            errno.ENOSPC: " (the limit is user.max_net_namespaces)",
            errno.EOPNOTSUPP: " (the kernel needs its veth and tun modules)",
        }
        cause = os.strerror(code or 0) + hints.get(code or 0, "")
        raise RunError(f"cannot set up the namespaces: {cause}; {INSTEAD}") from error


def _give_new_devices_ipv6(paths: Sequence[str], *, on: bool) -> None:
    """Where the kernel has it and lets us. A write to one device's setting would spin on a lock."""
    for path in paths:
        with namespace.inside(path), suppress(OSError):
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("0" if on else "1")


def _wire(kernel: Any, node: NodeConfig, held: Sequence[int]) -> None:
    """Nodes are wired in order, so each makes the pairs that lead to higher numbers."""
    me = node.number
    mtu_bytes = max(node.settings.mtu_bytes, _LEAST_VETH_MTU_BYTES)
    kernel.link("set", index=_LOOPBACK, state="up")
    for link in node.links:
        other = link.neighbor
        if other > me:
            peer = _end(other, me, mtu_bytes) | {"net_ns_fd": held[other]}
            kernel.link("add", kind="veth", state="up", peer=peer, **_end(me, other, mtu_bytes))
        index = socket.if_nametoindex(f"to{other}")
        if other < me:
            kernel.link("set", index=index, state="up")
        there = addresses.underlay(other)
        kernel.addr("add", index=index, local=addresses.underlay(me), address=there, prefixlen=32)
        # All namespaces share one small ARP cache, which permanent entries do not count against.
        lladdr = addresses.hardware(other)
        kernel.neigh("add", ifindex=index, dst=there, lladdr=lladdr, state=_PERMANENT)


def _end(at: int, toward: int, mtu_bytes: int) -> dict[str, object]:
    return {"ifname": f"to{toward}", "address": addresses.hardware(at), "mtu": mtu_bytes}
