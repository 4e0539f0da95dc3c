import hmac
import secrets
import struct

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from hypothesis import given
from hypothesis import strategies as st

from lbrd.wire import mtu
from lbrd.wire.codec import BadDatagramError
from lbrd.wire.envelope import Envelope, sender_of

KEY = bytes(range(32))


class End:
    def __init__(self, me, neighbor, key=KEY):
        self.sent = []
        self.envelope = Envelope(key, me, neighbor, secrets.token_bytes, self.sent.append)

    def seal(self, body):
        self.envelope.send(body)
        return self.sent.pop()

    def open(self, datagram, now=0.0):
        try:
            sender_of(datagram)
            return self.envelope.open(now, datagram)
        except BadDatagramError as bad:
            return bad.reason


def introduce(a, b, now=0.0):
    """Lets the challenges run their course, and returns every datagram that a sent."""
    recorded = []
    a.envelope.challenge(now)
    while a.sent or b.sent:
        for sender, receiver in ((a, b), (b, a)):
            while sender.sent:
                datagram = sender.sent.pop(0)
                recorded += [datagram] * (sender is a)
                receiver.open(datagram, now)
    return recorded


@pytest.fixture
def ends():
    a, b = End(0, 1), End(1, 0)
    introduce(a, b)
    return a, b


def test_the_envelope_is_the_size_allowed_for(ends):
    assert len(ends[0].seal(b"")) == mtu.ENVELOPE_BYTES


def test_any_changed_bit_is_caught_and_the_next_datagram_is_heard(ends):
    a, b = ends
    datagram = a.seal(b"hello")
    for bit in range(8 * len(datagram)):
        changed = (int.from_bytes(datagram) ^ 1 << bit).to_bytes(len(datagram))
        assert b.open(changed) in ("unauthentic", "version")
    assert b.open(datagram[:20]) == "truncated"
    assert b.open(datagram) == b"hello"


def test_the_wrong_key_and_the_wrong_receiver_are_refused(ends):
    a, b = ends
    assert b.open(End(0, 1, key=bytes(32)).seal(b"hello")) == "unauthentic"
    assert a.open(a.seal(b"reflected")) == "misaddressed"


def test_a_datagram_is_heard_once_in_whatever_order(ends):
    a, b = ends
    first, second, third = (a.seal(body) for body in (b"1", b"2", b"3"))
    heard = [b.open(datagram) for datagram in (third, first, first, second, third)]
    assert heard == [b"3", b"1", "replayed", b"2", "replayed"]
    overtaken = a.seal(b"old")
    for _ in range(2000):
        b.open(a.seal(b""))
    assert b.open(overtaken) == "replayed"


@pytest.mark.parametrize("restarted", ["sender", "receiver"])
def test_a_recording_is_useless_after_a_restart(restarted):
    a, b = End(0, 1), End(1, 0)
    recording = [*introduce(a, b), a.seal(b"old")]
    if restarted == "sender":
        a = End(0, 1)
        introduce(a, b, now=1.0)
    else:
        b = End(1, 0)
    assert b"old" not in [b.open(datagram, now=2.0) for datagram in recording]
    introduce(a, b, now=3.0)
    assert b"old" not in [b.open(datagram, now=4.0) for datagram in recording]
    assert b.open(a.seal(b"new")) == b"new"


@given(st.lists(st.sampled_from([*range(8), *range(1020, 1030), 2100]), max_size=30))
def test_the_window_takes_each_of_the_last_1024_counters_once(numbers):
    a, b = End(0, 1), End(1, 0)
    introduce(a, b)
    datagrams = [a.seal(b"") for _ in range(max(numbers, default=0) + 1)]
    heard = set()
    for number in numbers:
        is_fresh = number not in heard and max(heard, default=0) - number < 1024
        assert b.open(datagrams[number]) == (b"" if is_fresh else "replayed")
        heard |= {number} if is_fresh else set()


def test_a_gmac_tag_is_as_documented(ends):
    datagram = ends[0].seal(b"hello")
    key = hmac.digest(KEY, b"lbr gmac" + datagram[:14], "sha256")
    assert datagram[1] == 3
    assert datagram[22:] == b"hello" + AESGCM(key).encrypt(datagram[10:22], b"", b"hello")


class HmacOnly:
    """Node 0 as docs/wire.md has a daemon that knows only kinds 0 to 2."""

    def __init__(self):
        self.index, self.counter = secrets.token_bytes(8), 0

    def seal(self, kind, body):
        self.counter += 1
        signed = struct.pack("!BBHH8sQ", 1, kind, 0, 1, self.index, self.counter) + body
        return signed + hmac.digest(KEY, signed, "sha256")[:16]

    def open(self, datagram):
        assert datagram[-16:] == hmac.digest(KEY, datagram[:-16], "sha256")[:16]
        return datagram[1], datagram[22:-16]


def test_a_neighbour_that_knows_no_gmac_is_heard_and_is_sent_none(ends):
    old, new = HmacOnly(), ends[1]  # It replaces one that did know it.
    assert new.open(old.seal(0, b"early"), now=1.0) == "unverified"
    kind, nonce = old.open(new.sent.pop())
    assert kind == 1
    new.open(old.seal(2, nonce), now=1.0)
    assert new.open(old.seal(0, b"from old")) == b"from old"
    assert old.open(new.seal(b"from new")) == (0, b"from new")
