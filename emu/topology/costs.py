"""Link costs as whole numbers, so that routers and planner compare paths exactly and alike."""

from fractions import Fraction
from math import gcd, lcm

from emu.topology.model import Topology
from lbrd.errors import InputError, unknown

METRICS = ("hops", "weight", "delay")

# Sums over thousands of hops then stay exact in a float64, and fit the wire's integers.
MAX_COST = 10**12


def integer_costs(topology: Topology, metric: str) -> list[int]:
    """The cost of each of `topology.links` under `metric`.

    Weights count as the decimals that they were written as, so 0.1 + 0.2 ties with 0.3; only
    digits below a trillionth of the largest weight are rounded. `delay` is the propagation delay
    in microseconds.
    """
    if metric == "hops":
        return [1] * len(topology.links)
    if metric == "delay":
        return [max(1, round(link.delay_s * 1e6)) for link in topology.links]
    if metric != "weight":
        raise InputError(unknown("metric", metric, METRICS))
    weights = [Fraction(repr(link.cost)) for link in topology.links]
    unit = Fraction(gcd(*(w.numerator for w in weights)), lcm(*(w.denominator for w in weights)))
    unit = max(unit, max(weights) / MAX_COST)
    return [max(1, round(weight / unit)) for weight in weights]
