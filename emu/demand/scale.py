"""Scaling a matrix to a stated load."""

from emu.demand.model import Demand, Matrix
from emu.topology.model import Topology
from emu.topology.paths import ShortestPaths
from lbrd.errors import InputError

MAX_LOAD = 1000


def peak_utilisation(matrix: Matrix, topology: Topology, metric: str) -> float:
    """Offered rate over link rate on the busiest link, under single shortest paths."""
    loads = ShortestPaths(topology, metric).loads((d.src, d.dst, d.rate_bps) for d in matrix)
    return max(loads.get((link.src, link.dst), 0) / link.rate_bps for link in topology.links)


def scale_to_load(matrix: Matrix, topology: Topology, *, load: float, metric: str) -> Matrix:
    """The same proportions, with a `peak_utilisation` of `load`."""
    if not 0 < load <= MAX_LOAD:
        raise InputError(f"load must be above 0 and at most {MAX_LOAD}, such as 0.8; not {load:g}")
    if not matrix:
        raise InputError("the matrix has no demands to scale")
    factor = load / peak_utilisation(matrix, topology, metric)
    return tuple(Demand(demand.src, demand.dst, demand.rate_bps * factor) for demand in matrix)
