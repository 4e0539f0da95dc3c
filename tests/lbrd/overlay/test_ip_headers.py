import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lbrd.overlay.ip import read_header
from tests.ip import packet, udp


def tcp(dst, flags, data=b"", options=b""):
    header = struct.pack("!HHIIBBHI", 1, 2, 0, 0, (5 + len(options) // 4) << 4, flags, 0, 0)
    return packet(dst, header + options + data, protocol=6)


@pytest.mark.parametrize("dst", ["10.0.0.1", "fd00::1"])
def test_a_flow_is_its_addresses_protocol_and_ports(dst):
    assert read_header(udp(dst, 1)).flow == read_header(udp(dst, 2, size=50)).flow
    assert read_header(udp(dst, 1)).flow != read_header(udp(dst, 1, port=10)).flow
    echoes = [read_header(packet(dst, bytes([8, 0, n, n]), protocol=1)) for n in (1, 2)]
    assert echoes[0].flow == echoes[1].flow


def test_all_fragments_of_a_datagram_are_one_flow():
    first, last = (
        packet("10.0.0.1", b"port", fragment=0x2000),
        packet("10.0.0.1", b"data", fragment=9),
    )
    assert read_header(first).flow == read_header(last).flow


@pytest.mark.parametrize("dst", ["10.0.0.1", "fd00::1"])
def test_only_a_tcp_acknowledgement_without_data_is_one(dst):
    assert read_header(tcp(dst, 0x10, options=bytes(12))).is_ack
    for other in (tcp(dst, 0x10, b"x"), tcp(dst, 0x12), tcp(dst, 0x11), udp(dst, 0)):
        assert not read_header(other).is_ack


def test_multicast_and_link_local_stay_local():
    for dst in ("224.0.0.1", "255.255.255.255", "169.254.1.1", "ff02::2", "fe80::1"):
        assert read_header(packet(dst)).is_local
    assert not any(read_header(packet(dst)).is_local for dst in ("223.0.0.1", "fd00::1"))


@given(st.sampled_from([b"", b"\x45", b"\x4f", b"\x40", b"\x60"]), st.binary(max_size=70))
def test_any_bytes_give_a_whole_address_or_nothing(start, rest):
    header = read_header(start + rest)
    assert header is None or len(header.dst) in (4, 16)
