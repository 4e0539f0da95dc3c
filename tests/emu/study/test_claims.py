import pytest

from emu.study.claims import Comparison, judge

BASE = dict(enumerate([10.0, 50.0, 30.0, 90.0, 20.0]))


def gaps(*amounts, sign=1, label="a and b"):
    ours = {seed: BASE[seed] + amount for seed, amount in enumerate(amounts)}
    return Comparison(label, ours, BASE, "", sign)


ABOVE, BELOW, NOISE = gaps(1, 2, 1, 2, 1), gaps(-1, -2, -1, -2, -1), gaps(3, -2, 1, -1, 2)
JUST_BELOW = gaps(-1, -4, -1, -2, -1)  # p = 0.037


@pytest.mark.parametrize(
    ("comparisons", "outcome"),
    [
        ([ABOVE], "holds"),
        ([BELOW], "does not hold"),
        ([NOISE], "inconclusive"),
        ([BELOW._replace(sign=-1)], "holds"),
        ([ABOVE._replace(sign=-1)], "does not hold"),
        ([gaps(0, 0, 0)], "does not hold"),
        ([gaps(5)], "inconclusive"),
        ([gaps()], "inconclusive"),
        ([ABOVE, ABOVE], "holds"),
        ([ABOVE, NOISE], "inconclusive"),
        ([ABOVE, NOISE, BELOW], "does not hold"),
        ([JUST_BELOW], "does not hold"),
        ([JUST_BELOW, ABOVE, ABOVE, ABOVE], "inconclusive"),
    ],
)
def test_the_verdict_follows_the_paired_intervals(comparisons, outcome):
    assert judge("a is above b", comparisons).outcome == outcome


def test_the_measured_figures_stand_beside_the_verdict():
    assert judge("", [ABOVE]).measured == "a and b: 41.4 against 40.0 (+1.4 ± 0.7)"
    assert judge("", [gaps()]).measured == "a and b: not measured"


def test_a_long_claim_names_the_comparison_that_decided_it():
    measured = judge("", [ABOVE, NOISE, BELOW._replace(label="c and d"), ABOVE]).measured
    assert measured.startswith("Of 4 comparisons, 2 for and 1 against. The weakest is c and d:")
