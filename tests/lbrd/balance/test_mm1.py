import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from lbrd.balance.mm1 import mean_delay, optimal_split
from lbrd.errors import InputError

paths = st.lists(st.tuples(st.floats(1, 20), st.floats(0, 0.9)), min_size=1, max_size=5)


@given(paths, st.floats(0.05, 0.9))
def test_the_split_matches_a_numerical_optimiser(paths, fill):
    service = [mu for mu, _ in paths]
    cross = [mu * busy for mu, busy in paths]
    spare = [mu - other for mu, other in zip(service, cross, strict=True)]
    rate = fill * sum(spare)

    def queued(split):
        return sum(mu / (room - x) for mu, room, x in zip(service, spare, split, strict=True))

    start = [fill * room for room in spare]
    found = minimize(
        lambda split: queued(split) / queued(start),
        start,
        method="SLSQP",
        bounds=[(0, room * 0.9999) for room in spare],
        constraints={"type": "eq", "fun": lambda split: sum(split) - rate},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    split = optimal_split(rate, service, cross)
    assert sum(split) == pytest.approx(rate)
    assert split == pytest.approx(list(found.x), abs=1e-3 * rate)


def simulated_delay(split, service, cross, seconds=300):
    """Lindley's recursion on each path: Poisson arrivals, exponential service."""
    rng, total, count = random.Random(1), 0, 0
    for ours, mu, other in zip(split, service, cross, strict=True):
        now = free_at = 0
        while (now := now + rng.expovariate(ours + other)) < seconds:
            free_at = max(now, free_at) + rng.expovariate(mu)
            total, count = total + free_at - now, count + 1
    return total / count


def test_simulated_queues_have_the_predicted_delay_and_other_splits_are_slower():
    service, cross = [900, 400, 100], [200, 100, 60]
    best = optimal_split(500, service, cross)
    measured = simulated_delay(best, service, cross)
    assert measured == pytest.approx(mean_delay(best, service, cross), rel=0.03)
    for other in ([500, 0, 0], [280, 220, 0], [330, 145, 25]):
        assert simulated_delay(other, service, cross) > 1.1 * measured


def test_the_slower_of_two_equal_paths_is_used_only_above_the_threshold():
    # 1/T_1 - 1/T_2 = (10 - 2) - (10 - 5) = 3
    assert optimal_split(3, [10, 10], [2, 5]) == pytest.approx([3, 0])
    assert optimal_split(4, [10, 10], [2, 5]) == pytest.approx([3.5, 0.5])
    assert optimal_split(0, [10, 10]) == [0, 0]


def test_an_overloaded_path_has_no_finite_delay():
    assert mean_delay([10, 0], [10, 10]) == math.inf


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((20, [10, 10]), "below the 20 that the paths have spare"),
        ((-1, [10]), "not -1"),
        ((math.nan, [10]), "not nan"),
        ((1, []), "some path"),
        ((1, [10, 10], [1]), "for each path"),
        ((1, [10, 5], [1, 5]), "path 2"),
    ],
)
def test_impossible_rates_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        optimal_split(*arguments)
