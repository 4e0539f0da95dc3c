"""Copies of the packets that arrive at a node or start from it, kept until they are fetched."""

from functools import partial

from msgspec import Struct, field

from lbrd.agenda import Agenda
from lbrd.link.link import Link, Wire
from lbrd.node import Node
from lbrd.wire.messages import Message, Packet

MOST_WAITING_BYTES = 8 << 20
LEASE_S = 5.0
"""A capture that nobody has fetched for this long is over."""


class Sighting(Struct, array_like=True, frozen=True):
    at: float
    src: int
    dst: int
    stream: int
    sequence: int
    payload: bytes


class Caught(Struct):
    since: float
    sightings: list[Sighting] = field(default_factory=list)
    size_bytes: int = 0
    missed: int = 0
    """For want of room."""


class Tap:
    def __init__(self, node: Node, agenda: Agenda) -> None:
        self.captures: dict[int, Caught] = {}
        self._agenda = agenda
        for link in node.links.values():
            link.wire = partial(self._leave, link, link.wire)

    def fetch(self, now: float, number: int) -> Caught:
        caught = self.captures.get(number) or Caught(now)
        self.captures[number] = Caught(now)
        return caught

    def see(self, when: float, message: Message) -> None:
        """Packets are handed over early, so each is noted only when its time comes."""
        if isinstance(message, Packet):
            self._agenda.post(self._note, when, message)

    def _leave(self, link: Link, wire: Wire, due_at: float, message: Message) -> None:
        if self.captures and isinstance(message, Packet) and message.hops == 1:
            self.see(due_at - link.latency_s, message)
        wire(due_at, message)

    def _note(self, now: float, packet: Packet) -> None:
        seen = Sighting(now, packet.src, packet.dst, packet.stream, packet.sequence, packet.payload)
        for number, caught in list(self.captures.items()):
            if now > caught.since + LEASE_S:
                del self.captures[number]
            elif caught.size_bytes > MOST_WAITING_BYTES:
                caught.missed += 1
            else:
                caught.sightings.append(seen)
                caught.size_bytes += packet.size_bytes
