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
    """`frames`, in order, in bodies that are filled up to `room_bytes`."""
    bodies: list[bytes] = []
    start, count = 0, len(frames)
    if count > 1:  # Frames tend to be of a size, so that the first tells how many will fit.
        count = max(1, (room_bytes - _ARRAY_HEADER_BYTES) // len(_ENCODER.encode(frames[0])))
    while start < len(frames):
        count = min(count, len(frames) - start)
        body = _ENCODER.encode(frames[start : start + count])
        if len(body) <= room_bytes or count == 1:
            bodies.append(body)
            start += count
        count = max(1, count * room_bytes // len(body))
    return bodies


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
