"""The planner's entry point."""

import os.path
from pathlib import Path

from emu.demand.load import load_demands
from emu.demand.model import Demands
from emu.plan.model import DEFAULT_LOAD, Plan, Weights
from emu.plan.planner import make_plan
from emu.plan.populations import population_weights
from emu.plan.progress import Progress, silent
from emu.plan.weights import capacity_weights, read_weights, uniform_weights
from emu.scenario.load import load_scenario
from emu.topology.load import is_scenario, load_topology
from emu.topology.model import Topology
from lbrd.errors import InputError, unknown

_NAMED_WEIGHTS = ("capacity", "uniform", "cities")
_MOST_LOAD = 10


def plan(
    target: str | Path | Topology,
    *,
    weights: str | Path | None = None,
    populations: str | Path | None = None,
    metric: str | None = None,
    demands: str | Path | None = None,
    load: float = DEFAULT_LOAD,
    progress: Progress = silent,
) -> Plan:
    """Plan the traffic that a network guarantees whatever the matrix, as `lbr plan` does.

    `weights` is `capacity` (the default), `uniform`, `cities` or a file of `node,weight`.
    `populations` is a file of `place,population`; with `cities`, it comes before the look-up.
    `demands` are known matrices on which to compare the static schemes. `load` is the size of the
    worst-case matrix, as a fraction of LBR's guarantee. `progress(stage, done, total)` is called
    as work goes on.

    Raises `InputError` for bad input, and `RunError` if the solver fails.
    """
    if not 0 < load <= _MOST_LOAD:
        raise InputError(
            f"the load must be above 0 and at most {_MOST_LOAD}, such as 0.9; not {load:g}"
        )
    topology, own_metric = resolve_target(target)
    chosen, notes = _weights(topology, weights, Path(populations) if populations else None)
    known = Demands(()) if demands is None else load_demands(demands, topology)
    if demands is not None and not any(known.matrices):
        raise InputError(f"{demands}: no traffic between two different nodes")
    if empty := sum(not matrix for matrix in known.matrices):
        notes.append(
            f"left out {empty} of the {len(known.matrices)} matrices, for having no traffic"
        )
    return make_plan(
        topology,
        own_metric if metric is None else metric,
        chosen,
        matrices=known.matrices,
        load=load,
        notes=(*topology.notes, *known.notes, *notes),
        progress=progress,
    )


def resolve_target(target: str | Path | Topology, seed: int | None = None) -> tuple[Topology, str]:
    """The network that a TARGET stands for, and the metric that it is routed by."""
    if isinstance(target, Topology):
        return target, target.default_metric
    if is_scenario(target):
        scenario = load_scenario(target, seed=seed)
        return scenario.topology, scenario.metric
    topology = load_topology(target) if seed is None else load_topology(target, seed=seed)
    return topology, topology.default_metric


def _weights(
    topology: Topology, weights: str | Path | None, populations: Path | None
) -> tuple[Weights, list[str]]:
    if weights == "cities" or (populations and weights is None):
        return population_weights(topology, populations, look_up=weights == "cities")
    if populations:
        raise InputError(f"populations and weights {str(weights)!r} both set the weights; give one")
    if weights is None or weights == "capacity":
        return capacity_weights(topology), []
    if weights == "uniform":
        return uniform_weights(topology), []
    if isinstance(weights, str) and weights.isalpha() and not os.path.lexists(weights):
        raise InputError(unknown("file or kind of weights", weights[:100], _NAMED_WEIGHTS))
    return read_weights(Path(weights), topology)
