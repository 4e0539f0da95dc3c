"""The addresses of node number n, in namespaces and in exported configs."""

from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

OVERLAY_V4 = IPv4Network("10.0.0.0/9")
OVERLAY_V6 = IPv6Network("fd6c:6272::/64")
_UNDERLAY = IPv4Network("10.128.0.0/9")


def overlay(number: int) -> tuple[IPv4Address, IPv6Address]:
    """What applications use."""
    return OVERLAY_V4[number + 1], OVERLAY_V6[number + 1]


def underlay(number: int) -> str:
    """What the daemon uses on all its veth devices. Only its neighbours have a route to it."""
    return str(_UNDERLAY[number + 1])


def hardware(number: int) -> str:
    return (b"\x02" + _UNDERLAY[number + 1].packed.rjust(5, b"\0")).hex(":")
