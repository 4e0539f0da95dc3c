"""Messages to msgpack and back. A datagram's body is a list of `[arrival time, message]`."""

from typing import Any

import msgspec

from lbrd.wire.messages import (
    Control,
    Distance,
    Instant,
    Message,
    Packet,
    PrefixAdvert,
    SequenceRequest,
    Update,
)
from lbrd.wire.source_routing import Aired, NoAnswer, PowerSwitch, Probe, nodes_named

Frame = tuple[Instant, Message]

_ARRAY_HEADER_BYTES = 3
_ENCODER = msgspec.msgpack.Encoder()
_BODY: Any = list[tuple[Instant, Packet | Control | Aired | Probe | NoAnswer | PowerSwitch]]
_DECODER: Any = msgspec.msgpack.Decoder(_BODY)


class BadDatagramError(Exception):
    """A datagram is dropped, and counted under `reason`."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


def encode(frames: list[Frame], room_bytes: int) -> list[bytes]:
    """`frames`, in order, in as few bodies of at most `room_bytes` as will hold them."""
    bodies: list[bytes] = []
    batch: list[bytes] = []
    used = _ARRAY_HEADER_BYTES
    pack = _ENCODER.encode
    for frame in frames:
        packed = pack(frame)
        if batch and used + len(packed) > room_bytes:
            bodies.append(_array(batch))
            batch, used = [], _ARRAY_HEADER_BYTES
        batch.append(packed)
        used += len(packed)
    if batch:
        bodies.append(_array(batch))
    return bodies


def _array(items: list[bytes]) -> bytes:
    count = len(items)
    header = bytes([0x90 + count]) if count < 16 else b"\xdc" + count.to_bytes(2, "big")
    return b"".join([header, *items])


def decode(body: bytes, nodes: int) -> list[Frame]:
    """The frames in `body`, if all are well formed and name only nodes below `nodes`."""
    try:
        frames: list[Frame] = _DECODER.decode(body)
        for _, message in frames:
            if _highest_node(message) >= nodes:
                raise ValueError("names an unknown node")
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise BadDatagramError("malformed") from error
    return frames


def _highest_node(message: Message) -> int:
    if type(message) is Packet:
        return max(max(message.via, message.dst), message.src)  # Compiled, only pairs are quick.
    if isinstance(message, Aired | NoAnswer):
        return max(nodes_named(message))
    highest = 0
    if isinstance(message, Update):
        for entry in message.entries:
            if isinstance(entry, Distance | SequenceRequest):
                highest = max(highest, entry.dst)
            elif isinstance(entry, PrefixAdvert):
                highest = max(highest, entry.origin)
            else:
                highest = max(highest, entry.origin, *[link.neighbor for link in entry.links])
    return highest
