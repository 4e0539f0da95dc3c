"""Authentication and replay protection between two neighbours, after RFC 8967.

Every datagram carries its sender's *index*, drawn at random when the daemon starts, a counter,
and a tag over all of it: HMAC-SHA-256, cut to 128 bits as in RFC 4868. A counter is accepted once.
An index is believed only when its owner has echoed a fresh challenge, so a recording is useless
even after either end restarts, and neither a clock nor a disk is needed. Nothing is encrypted.
"""

import struct
from collections.abc import Callable
from hmac import HMAC, compare_digest
from typing import Final

from lbrd.wire.codec import BadDatagramError

VERSION = 1
KEY_BYTES = 32

_HEADER = struct.Struct("!BBHH8sQ")  # version, kind, sender, receiver, index, counter
_TAG_BYTES: Final = 16
_NONCE_BYTES = 16
_REPLAY_WINDOW = 1024
_ALL_SEEN = (1 << _REPLAY_WINDOW) - 1
_CHALLENGE_GAP_S = 0.05
_CHALLENGE_LIFE_S = 30.0  # An answer that was held back for longer proves nothing about now.

# The kinds of datagram.
_FRAMES: Final = 0
_CHALLENGE: Final = 1
_RESPONSE: Final = 2


def sender_of(datagram: bytes) -> int:
    """Who `datagram` claims to be from. Only that neighbour's `Envelope.open` can tell."""
    if len(datagram) < _HEADER.size + _TAG_BYTES:
        raise BadDatagramError("truncated")
    if datagram[0] != VERSION:
        raise BadDatagramError("version")
    return datagram[2] << 8 | datagram[3]


class Envelope:
    """Seals bodies for one neighbour, and opens those from it."""

    def __init__(
        self,
        key: bytes,
        me: int,
        neighbor: int,
        random_bytes: Callable[[int], bytes],
        transmit: Callable[[bytes], None],
    ) -> None:
        self._keyed = HMAC(key, digestmod="sha256")
        self._me = me
        self._neighbor = neighbor
        self._random_bytes = random_bytes
        self._transmit = transmit
        self._index = random_bytes(8)
        self._counter = 0
        self._their_index: bytes | None = None
        self._highest = 0
        self._seen = 0  # Bit i: counter `_highest - i` has been accepted.
        self._nonce = b""
        self._nonce_expires_at = float("-inf")
        self._next_challenge_at = float("-inf")

    @property
    def verified(self) -> bool:
        return self._their_index is not None

    def send(self, body: bytes, kind: int = _FRAMES) -> None:
        self._counter += 1
        signed = (
            _HEADER.pack(VERSION, kind, self._me, self._neighbor, self._index, self._counter) + body
        )
        self._transmit(signed + self._tag(signed))

    def challenge(self, now: float) -> None:
        """Ask the neighbour to prove that it is live, at a bounded rate."""
        if now >= self._next_challenge_at:
            self._next_challenge_at = now + _CHALLENGE_GAP_S
            if now >= self._nonce_expires_at:
                self._nonce = self._random_bytes(_NONCE_BYTES)
                self._nonce_expires_at = now + _CHALLENGE_LIFE_S
            self.send(self._nonce, _CHALLENGE)

    def open(self, now: float, datagram: bytes) -> bytes | None:
        """The body of `datagram`, or None if it was part of a challenge."""
        signed = datagram[:-_TAG_BYTES]
        if not compare_digest(self._tag(signed), datagram[-_TAG_BYTES:]):
            raise BadDatagramError("unauthentic")
        _, kind, sender, receiver, index, counter = _HEADER.unpack_from(signed)
        if (sender, receiver) != (self._neighbor, self._me):
            raise BadDatagramError("misaddressed")
        body = signed[_HEADER.size :]
        if index == self._their_index:
            self._accept_once(counter)
        elif kind == _RESPONSE and self._answers_challenge(now, body):
            self._their_index, self._highest, self._seen = index, counter, _ALL_SEEN
            self._nonce_expires_at = float("-inf")
        else:
            self.challenge(now)
            if kind != _CHALLENGE:
                raise BadDatagramError("unverified")
        if kind == _FRAMES:
            return body
        if kind not in (_CHALLENGE, _RESPONSE) or len(body) != _NONCE_BYTES:
            raise BadDatagramError("malformed")
        if kind == _CHALLENGE:
            self.send(body, _RESPONSE)
        return None

    def _answers_challenge(self, now: float, body: bytes) -> bool:
        return now < self._nonce_expires_at and compare_digest(body, self._nonce)

    def _tag(self, signed: bytes) -> bytes:
        digest = self._keyed.copy()
        digest.update(signed)
        return digest.digest()[:_TAG_BYTES]

    def _accept_once(self, counter: int) -> None:
        age = self._highest - counter
        if age < 0:
            self._seen = (self._seen << min(-age, _REPLAY_WINDOW) | 1) & _ALL_SEEN
            self._highest = counter
        elif age < _REPLAY_WINDOW and not self._seen >> age & 1:
            self._seen |= 1 << age
        else:
            raise BadDatagramError("replayed")
