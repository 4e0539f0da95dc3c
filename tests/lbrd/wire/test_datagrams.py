import math

import msgpack
import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from lbrd.errors import InputError
from lbrd.wire import codec, messages, mtu
from lbrd.wire.codec import BadDatagramError
from lbrd.wire.entries import EntryReader
from lbrd.wire.messages import (
    Distance,
    Goodbye,
    Hello,
    LinkAdvert,
    LinkLoad,
    LinkState,
    LoadAdvert,
    Packet,
    Receipt,
    SequenceRequest,
    Update,
)

NODE, WORD, COUNT = 2**16 - 1, 2**32 - 1, 2**62 - 1
PACKET = Packet(False, 1, 2, 0, False, 0, 7, 0, 0.5, 0.5, bytes(512))
LARGEST_ENTRIES = (
    Distance(NODE, WORD, COUNT, WORD),
    SequenceRequest(NODE, WORD),
    LinkAdvert(NODE, NODE, WORD, (LinkState(NODE, 2**44 - 1, 1.5, WORD),) * 20),
    LoadAdvert(NODE, NODE, WORD, (LinkLoad(NODE, NODE, WORD),) * 20),
)
FRAMES = [
    (0.25, PACKET),
    (0.5, replace(PACKET, remaining_s=0.1, trail=[1, 2])),
    (1.0, Hello(1, 0, 0.2, False)),
    (1.0, Goodbye(3)),
    (1.0, Receipt(3, 4)),
    (2.0, Update(3, 4, LARGEST_ENTRIES)),
]


def body_of(*frames):
    (body,) = codec.encode(list(frames), 65_000)
    return body


def test_every_message_survives_the_wire():
    assert codec.decode(body_of(*FRAMES), EntryReader(messages.MAX_NODES)) == FRAMES


def test_frames_share_datagrams_up_to_the_room_given():
    bodies = list(codec.encode([(0.25, PACKET)] * 5, 1200))
    assert [len(codec.decode(body, EntryReader(3))) for body in bodies] == [2, 2, 1]
    assert max(map(len, bodies)) <= 1200


@pytest.mark.parametrize("entry", LARGEST_ENTRIES)
def test_an_update_is_never_larger_than_was_allowed_for(entry):
    body = body_of((1.5, Update(WORD, WORD, (entry,) * 16)))
    assert len(body) + 2 <= mtu.UPDATE_OVERHEAD_BYTES + 16 * entry.size_bytes


def test_a_packet_is_never_larger_than_was_allowed_for():
    trail = [NODE] * mtu.trail_nodes(1280, 512)
    packet = Packet(True, NODE, NODE, NODE, True, WORD, COUNT, COUNT, 0.1, 0.1, bytes(512))
    packet = replace(packet, priority=NODE, remaining_s=0.1, hops=WORD, trail=trail)
    assert len(body_of((1.5, packet))) <= mtu.body_bytes(1280)


def test_an_mtu_too_small_for_one_entry_is_refused():
    with pytest.raises(InputError, match="too small: one routing entry needs"):
        mtu.check_mtu(120, payload_bytes=1)


def nested(depth):
    return b"\x91" * depth + b"\x00"


BAD_BODIES = {
    "truncated": body_of((0.25, PACKET))[:-5],
    "trailing": body_of((0.25, PACKET)) + b"\x00",
    "empty": b"",
    "deep": nested(50_000),
    "vast array": b"\xdd\xff\xff\xff\xff",
    "vast arrays nested": b"\xdc\xea\x00" * 20_000,
    "oversized": body_of((0.25, replace(PACKET, payload=bytes(20_000)))),
    "nan time": body_of((math.nan, PACKET)),
    "infinite time": body_of((math.inf, PACKET)),
    "nan deadline": body_of((0.25, replace(PACKET, remaining_s=math.nan))),
    "negative node": body_of((0.25, replace(PACKET, dst=-1))),
    "unknown node": body_of((0.25, replace(PACKET, via=3))),
    "unknown node in a route": body_of((0.25, Update(1, 0, (Distance(3, 0, 0, 0),)))),
    "unknown neighbour": body_of(
        (0.25, Update(1, 0, (LinkAdvert(0, 0, 0, (LinkState(3, 1, 1.0, 0),)),)))
    ),
    "free link": body_of((0.25, Update(1, 0, (LinkAdvert(0, 0, 0, (LinkState(1, 0, 1.0, 0),)),)))),
    "zero interval": body_of((0.25, Hello(1, 0, 0.0, False))),
    "deep entry": b"\x91\x92\x00\x94\x03\x01\x00\x91" + nested(50_000),
    "unknown entry": msgpack.packb([[0.25, [3, 1, 0, [[99, 1]]]]]),
    "unknown kind": msgpack.packb([[0.25, [99, 1]]]),
    "map": msgpack.packb({"a": 1}),
}


@pytest.mark.parametrize("name", BAD_BODIES)
def test_a_bad_body_is_refused(name):
    with pytest.raises(BadDatagramError):
        codec.decode(BAD_BODIES[name], EntryReader(3))


@given(st.data())
def test_a_mangled_body_is_refused_or_valid(data):
    body = bytearray(body_of(*FRAMES[2:], (0.25, replace(PACKET, payload=b"x"))))
    for _ in range(data.draw(st.integers(1, 4))):
        body[data.draw(st.integers(0, len(body) - 1))] = data.draw(st.integers(0, 255))
    try:
        frames = codec.decode(bytes(body), EntryReader(messages.MAX_NODES))
    except BadDatagramError:
        return
    assert msgspec.to_builtins(codec.decode(body_of(*frames), EntryReader(messages.MAX_NODES))) == (
        msgspec.to_builtins(frames)
    )


def test_an_entry_is_read_once_and_the_memory_of_them_is_bounded():
    reader = EntryReader(3)

    def read(cost):
        body = body_of((0.0, Update(1, 0, (Distance(2, 0, cost, 1),))))
        return codec.decode(body, reader)[0][1].entries[0]

    first = read(0)
    assert read(0) is first
    assert [read(cost).cost for cost in range(500)] == list(range(500))
    assert read(0) is not first


def test_an_entry_that_was_refused_is_refused_again():
    reader = EntryReader(3)
    for _ in range(2):
        with pytest.raises(BadDatagramError):
            codec.decode(BAD_BODIES["unknown neighbour"], reader)
