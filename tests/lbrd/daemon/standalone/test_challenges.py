"""What the envelope must withstand on real hosts, beyond plain replays."""

from contextlib import nullcontext
from random import Random

import pytest

from lbrd.wire.codec import BadDatagramError
from lbrd.wire.envelope import Envelope


@pytest.mark.parametrize(("held_s", "believed"), [(1.0, True), (31.0, False)])
def test_an_answer_that_was_held_back_for_long_is_not_believed(held_s, believed):
    from_a, from_b, rng = [], [], Random(1)
    a = Envelope(bytes(32), 0, 1, rng.randbytes, from_a.append)
    b = Envelope(bytes(32), 1, 0, rng.randbytes, from_b.append)
    a.challenge(0.0)
    b.open(0.0, from_a.pop())
    with nullcontext() if believed else pytest.raises(BadDatagramError):
        a.open(held_s, from_b.pop())
    assert a.verified == believed
    a.challenge(held_s + 1)
    b.open(held_s + 1, from_a.pop())
    a.open(held_s + 1, next(datagram for datagram in reversed(from_b) if datagram[1] == 2))
    assert a.verified
