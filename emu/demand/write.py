"""Demands as a file that reads back the same."""

from emu.demand.model import Matrix
from emu.text.cells import csv_bytes
from lbrd.units import exact_rate


def matrix_csv(matrix: Matrix) -> bytes:
    rows = ((demand.src, demand.dst, exact_rate(demand.rate_bps)) for demand in matrix)
    return csv_bytes([("src", "dst", "rate"), *rows])
