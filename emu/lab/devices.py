"""Each node's TUN device. The lab makes it and the daemon only attaches, so the node's addresses
and its applications' sockets outlive the router."""

import errno
import os
import socket
from collections.abc import Sequence
from contextlib import closing

from emu.lab import addresses, fabric
from lbrd.daemon.protocol import Place
from lbrd.daemon.tun import CLONE_DEVICE, DEVICE, Tun
from lbrd.errors import RunError

_NO_DAD = 0x02  # Else an IPv6 address could not be used for its first second.
_NO_IPV6 = (errno.EACCES, errno.EAFNOSUPPORT, errno.EOPNOTSUPP)


def check_tun() -> None:
    try:
        os.close(os.open(CLONE_DEVICE, os.O_RDWR))
    except OSError as error:
        raise RunError(
            f"a netns lab needs {CLONE_DEVICE}: {error.strerror}; {fabric.INSTEAD}"
        ) from None


def add_devices(places: Sequence[Place], mtu_bytes: int) -> bool:
    """Say whether they have IPv6 too, which a kernel may lack."""
    from pyroute2 import NetlinkError

    has_ipv6 = True
    for number, place in enumerate(places):
        assert place.namespace
        v4, v6 = addresses.overlay(number)
        with fabric.explained(), fabric.netlink(place.namespace) as kernel:
            with closing(Tun(DEVICE)) as tun:
                tun.persist()
            index = socket.if_nametoindex(DEVICE)
            fabric.set_ipv6(DEVICE, on=True)
            kernel.link("set", index=index, mtu=mtu_bytes, state="up")
            length = addresses.OVERLAY_V4.prefixlen
            kernel.addr("add", index=index, address=str(v4), prefixlen=length)
            try:
                length = addresses.OVERLAY_V6.prefixlen
                kernel.addr("add", index=index, address=str(v6), prefixlen=length, flags=_NO_DAD)
            except NetlinkError as error:
                if error.code not in _NO_IPV6:
                    raise
                has_ipv6 = False
    return has_ipv6
