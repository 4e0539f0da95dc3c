import pytest
from hypothesis import given
from hypothesis import strategies as st

from lbrd import units
from lbrd.errors import InputError


@pytest.mark.parametrize(
    ("text", "rate_bps"),
    [
        ("10Mbps", 10e6),
        ("10Mbit", 10e6),
        ("1.5 Mbit/s", 1.5e6),
        ("56kb/s", 56e3),
        ("1e3Gbit", 1e12),
    ],
)
def test_rates(text, rate_bps):
    assert units.parse_rate(text) == rate_bps


@pytest.mark.parametrize(("text", "time_s"), [("250ms", 0.25), ("8.2 ms", 0.0082), ("5µs", 5e-6)])
def test_times(text, time_s):
    assert units.parse_time(text) == time_s


@pytest.mark.parametrize(
    ("text", "cause"),
    [("10", "needs a unit"), ("10MB/s", "bytes"), ("10ms", "not a rate"), ("1e999Mbit", "large")],
)
def test_bad_rates_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        units.parse_rate(text)


@given(st.floats(1e-12, 1e15))
def test_exact_forms_read_back_the_same(value):
    assert units.parse_rate(units.exact_rate(value)) == value
    assert units.parse_time(units.exact_time(value)) == value
