import random

import pytest
from scipy import stats

from emu.study.charts import with_margins, with_range
from emu.study.intervals import Estimate, difference, estimate, prediction, ratio

OURS = dict(enumerate([11.0, 52.5, 31.2, 90.9, 21.4]))
THEIRS = dict(enumerate([10.0, 51.0, 30.0, 90.0, 20.0]))


def test_the_interval_is_students():
    found = estimate(OURS)
    expected = stats.ttest_1samp(list(OURS.values()), 0).confidence_interval()
    assert (found.low, found.high, found.seeds) == pytest.approx((*expected, 5))


def test_pairing_shows_a_difference_that_the_spread_between_seeds_hides():
    assert estimate(OURS).low < estimate(THEIRS).mean
    found = difference(OURS, THEIRS)
    expected = stats.ttest_rel(list(OURS.values()), list(THEIRS.values())).confidence_interval()
    assert (found.low, found.high) == pytest.approx(tuple(expected))
    assert found.low > 0


def test_a_seed_that_one_side_lacks_is_left_out_of_both():
    assert difference({1: 5, 2: 7, 3: 100}, {2: 6, 1: 4, 4: 0}) == Estimate(1, 1, 1, 2)
    assert ratio({1: 8, 2: 12, 3: 100}, {2: 6, 1: 4}).mean == 2


def test_too_few_seeds_give_no_interval():
    assert estimate({}) is None
    assert estimate({7: 3.0}) == Estimate(3.0, None, None, 1)
    assert ratio({1: 3.0}, {1: 2.0}) == Estimate(1.5, None, None, 1)


def test_a_ratio_to_what_may_be_zero_has_no_interval():
    assert ratio({1: 1, 2: 2}, {1: 0, 2: 0}) is None
    assert ratio({1: 1, 2: 2, 3: 3}, {1: 0, 2: 0, 3: 3}) == Estimate(2, None, None, 3)


def test_at_each_end_of_a_ratios_interval_a_paired_test_is_on_the_edge():
    theirs = {seed: value + 100 for seed, value in THEIRS.items()}
    found = ratio(OURS, theirs)
    assert found.low < found.mean < found.high
    for end in (found.low, found.high):
        test = stats.ttest_rel(list(OURS.values()), [end * x for x in theirs.values()])
        assert test.pvalue == pytest.approx(0.05)


def test_intervals_cover_the_truth_95_times_in_100():
    rng, trials, ratios, predictions = random.Random(1), 1000, 0, 0
    for _ in range(trials):
        theirs = {seed: rng.gauss(10, 2) for seed in range(5)}
        found = ratio({s: 0.5 * x + rng.gauss(10, 1) for s, x in theirs.items()}, theirs)
        ratios += found.low <= 1.5 <= found.high
        low, high = prediction(theirs)
        predictions += low <= rng.gauss(10, 2) <= high
    assert (ratios / trials, predictions / trials) == pytest.approx((0.95, 0.95), abs=0.02)


def test_a_column_shares_one_unit():
    column = [Estimate(999_900, 9e5, 1_099_800, 3), Estimate(12.3e6, None, None, 1), None]
    assert with_margins(column, "bit/s") == ("Mbit/s", ["1.00 ± 0.10", "12.30", "-"])
    assert with_margins([Estimate(0, 0, 0, 2)], "fraction") == ("%", ["0.0 ± 0.0"])
    assert with_range(Estimate(1.5, 1.25, 2, 3)) == "1.50 [1.25, 2.00]"
