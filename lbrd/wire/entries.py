"""Reads the entries of routing updates.

A router hears most entries from every neighbour, and routers that share a process hear the same
ones. Each is decoded and checked once, and all who hear it hold the same object.
"""

from typing import Final

import msgspec

from lbrd.wire.messages import Distance, Entry, PrefixAdvert, SequenceRequest
from lbrd.wire.mtu import MAX_UPDATE_BYTES

_DECODE: Final = msgspec.msgpack.Decoder(Entry).decode


class EntryReader:
    def __init__(self, nodes: int, routers: int = 1) -> None:
        """For so many `routers`, in a network of so many `nodes`."""
        self.nodes = nodes
        self._most_known = 4 * nodes + 100 * routers
        self._known: dict[bytes, Entry] = {}

    def read(self, encoded: bytes) -> Entry:
        """Raises ValueError unless it is well formed, and names only nodes of the network."""
        entry = self._known.get(encoded)
        if entry is None:
            entry = _DECODE(encoded)
            if max(_nodes_named(entry)) >= self.nodes:
                raise ValueError("names an unknown node")
            if len(self._known) >= self._most_known:
                self._known.clear()
            if len(encoded) <= MAX_UPDATE_BYTES:  # As is every entry that a router would send.
                self._known[encoded] = entry
        return entry


def _nodes_named(entry: Entry) -> list[int]:
    if isinstance(entry, (Distance, SequenceRequest)):
        return [entry.dst]
    if isinstance(entry, PrefixAdvert):
        return [entry.origin]
    return [entry.origin, *[link.neighbor for link in entry.links]]
