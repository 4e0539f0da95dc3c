"""The split of a flow over parallel M/M/1 paths that gives the least mean delay.

Path `i` serves `mu_i` packets a second, and carries cross traffic `lambda_i` beside our `x_i`. The
mean delay of all packets is least when the spare rate `mu_i - lambda_i - x_i` is proportional to
`sqrt(mu_i)` on the paths in use. Any unit of rate will do; delays come out in its inverse.
"""

import math
from collections.abc import Sequence

from lbrd.errors import InputError


def optimal_split(
    rate: float, service_rates: Sequence[float], cross_rates: Sequence[float] | None = None
) -> list[float]:
    """The part of `rate` to send on each path, as rates that sum to it."""
    spare = _spare_rates(service_rates, cross_rates)
    if not 0 <= rate < sum(spare):
        raise InputError(
            f"the rate must be from 0 to below the {sum(spare):g} that the paths have spare, "
            f"not {rate:g}"
        )
    roots = [math.sqrt(service) for service in service_rates]

    # Water-filling: paths come into use in order of spare / root, as the level falls to them.
    level, spare_in_use, roots_in_use = -math.inf, 0.0, 0.0
    for room, root in sorted(zip(spare, roots, strict=True), key=lambda path: -path[0] / path[1]):
        if room / root <= level:
            break
        spare_in_use += room
        roots_in_use += root
        level = (spare_in_use - rate) / roots_in_use
    return [max(0.0, room - level * root) for room, root in zip(spare, roots, strict=True)]


def mean_delay(
    split: Sequence[float],
    service_rates: Sequence[float],
    cross_rates: Sequence[float] | None = None,
) -> float:
    """The mean delay of all packets, cross traffic included; infinite if a path is overloaded."""
    spare = _spare_rates(service_rates, cross_rates)
    if len(split) != len(spare) or not all(part >= 0 for part in split):
        raise InputError(f"a split needs a rate of 0 or more for each of the {len(spare)} paths")
    left = [room - part for room, part in zip(spare, split, strict=True)]
    if min(left) <= 0:
        return math.inf
    carried = [service - room for service, room in zip(service_rates, left, strict=True)]
    if not any(carried):
        raise InputError("paths without traffic have no mean delay")
    return sum(load / room for load, room in zip(carried, left, strict=True)) / sum(carried)


def _spare_rates(
    service_rates: Sequence[float], cross_rates: Sequence[float] | None
) -> list[float]:
    cross_rates = [0.0] * len(service_rates) if cross_rates is None else cross_rates
    if not 0 < len(service_rates) == len(cross_rates):
        raise InputError("give one service rate and one cross rate for each path, and some path")
    paths = list(zip(service_rates, cross_rates, strict=True))
    for number, (service, cross) in enumerate(paths, start=1):
        if not 0 <= cross < service < math.inf:
            raise InputError(
                f"path {number}: cross traffic must be from 0 to below a finite service rate, "
                f"not {cross:g} of {service:g}"
            )
    return [service - cross for service, cross in paths]
