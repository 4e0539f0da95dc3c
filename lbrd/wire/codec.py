"""Messages to msgpack and back. A datagram's body is a list of `[arrival time, message]`."""

from collections.abc import Iterator, Sequence

import msgpack
import msgspec

from lbrd.wire.messages import (
    MAX_PAYLOAD_BYTES,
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
_PACKER = msgpack.Packer()  # A new one allocates a large buffer. It keeps nothing between calls.


class _Body(msgspec.Struct, array_like=True):
    """msgspec works out a struct's schema once, but a bare list's on every call."""

    frames: list[tuple[Instant, Packet | Control | Aired | Probe | NoAnswer | PowerSwitch]]


class BadDatagramError(Exception):
    """A datagram is dropped, and counted under `reason`."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


def encode(frames: Sequence[Frame], room_bytes: int) -> Iterator[bytes]:
    """`frames`, in order, in as few bodies of at most `room_bytes` as will hold them."""
    packer = _PACKER
    batch: list[bytes] = []
    used = _ARRAY_HEADER_BYTES
    for frame in msgspec.to_builtins(frames, builtin_types=(bytes,)):
        packed = packer.pack(frame)
        if batch and used + len(packed) > room_bytes:
            yield packer.pack_array_header(len(batch)) + b"".join(batch)
            batch, used = [], _ARRAY_HEADER_BYTES
        batch.append(packed)
        used += len(packed)
    if batch:
        yield packer.pack_array_header(len(batch)) + b"".join(batch)


def decode(body: bytes, nodes: int) -> list[Frame]:
    """The frames in `body`, if all are well formed and name only nodes below `nodes`."""
    try:
        plain = msgpack.unpackb(
            body,
            max_array_len=len(body),
            max_bin_len=MAX_PAYLOAD_BYTES,
            max_str_len=0,
            max_map_len=0,
            max_ext_len=0,
        )
        frames = msgspec.convert((plain,), _Body, builtin_types=(bytes,)).frames
        if any(_highest_node(message) >= nodes for _, message in frames):
            raise ValueError("names an unknown node")
    except (ValueError, msgpack.UnpackException, msgspec.ValidationError) as error:
        raise BadDatagramError("malformed") from error
    return list(frames)


def _highest_node(message: Message) -> int:
    if type(message) is Packet:
        return max(message.via, message.dst, message.src)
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
                highest = max(highest, entry.origin, *(link.neighbor for link in entry.links))
    return highest
