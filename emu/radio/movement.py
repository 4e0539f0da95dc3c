"""ns-2 movement files, as setdest, BonnMotion and SUMO write them.

$node_(0) set X_ 257.4
$ns_ at 2.5 "$node_(0) setdest 1274.5 171.1 0.8"
"""

from collections import defaultdict
from math import hypot
from pathlib import Path
from typing import NamedTuple

from emu.radio import tcl
from emu.radio.model import MAX_METRES, MAX_NODES, Point, Track
from emu.text.decode import read_text
from emu.text.messages import at, fault

_AXES = ("X_", "Y_", "Z_")


class Movement(NamedTuple):
    tracks: tuple[Track, ...]
    notes: tuple[str, ...]


class _Order(NamedTuple):
    time_s: float
    x: float | None
    y: float | None
    speed_mps: float | None
    """None for a jump, which sets one coordinate."""


def load_movement(path: Path) -> Movement:
    """The nodes keep the numbers that the file gives them."""
    origin = str(path)
    content, notes = read_text(path)
    starts: defaultdict[str, dict[str, float]] = defaultdict(dict)
    orders: defaultdict[str, list[_Order]] = defaultdict(list)
    first_lines: dict[str, int] = {}
    for command in tcl.commands(content, origin):
        subject, *words = command.text.split(" ")
        if subject == "set" and len(words) == 2 and words[0].startswith(("val(", "opt(")):
            continue  # BonnMotion's parameters, which the movements do not depend on.
        node = tcl.node_name(subject)
        with at(origin, command.line):
            known = node is not None and _obey(words, command.time_s, starts[node], orders[node])
        if node is None or not known:
            raise tcl.not_understood(origin, command, "movement")
        first_lines.setdefault(node, command.line)
        if len(first_lines) > MAX_NODES:
            raise fault(origin, command.line, f"more than the limit of {MAX_NODES:,} nodes")
    if not first_lines:
        return _beside_parameters(path)
    tracks = []
    for node in sorted(first_lines, key=int):
        for axis in _AXES[:2]:
            if axis not in starts[node]:
                cause = f"node {node} has no start; add a line `$node_({node}) set {axis} ...`"
                raise fault(origin, first_lines[node], cause)
        tracks.append(Track(node, _follow(starts[node], orders[node])))
    if any(start.get("Z_") for start in starts.values()):
        notes += (f"{path.name} gives heights, which are ignored",)
    return Movement(tuple(tracks), notes)


def _beside_parameters(path: Path) -> Movement:
    """BonnMotion writes a pair of files, and either names the scenario."""
    movements = path.with_suffix(".ns_movements")
    if path.suffix != ".ns_params" or not movements.is_file():
        raise fault(str(path), 1, "no node is given a position")
    tracks, notes = load_movement(movements)
    return Movement(tracks, (*notes, f"{path.name} has only parameters; read {movements.name}"))


def _obey(
    words: list[str], time_s: float | None, start: dict[str, float], orders: list[_Order]
) -> bool:
    """Take in one command to a node, and say whether it was understood."""
    match words:
        case ["set", axis, value] if axis in _AXES:
            metres = _metres(value)
            if not time_s:
                start[axis] = metres
            elif axis != "Z_":
                x, y = (metres, None) if axis == "X_" else (None, metres)
                orders.append(_Order(time_s, x, y, None))
        case ["setdest", to_x, to_y, speed]:
            speed_mps = tcl.bounded(speed, 0, MAX_METRES, "a speed")
            orders.append(_Order(time_s or 0.0, _metres(to_x), _metres(to_y), speed_mps))
        case _:
            return words == ["random-motion", "0"]
    return True


def _metres(word: str) -> float:
    return tcl.bounded(word, -MAX_METRES, MAX_METRES, "a coordinate")


def _follow(start: dict[str, float], orders: list[_Order]) -> tuple[Point, ...]:
    """Each order takes over from wherever the one before has got to."""
    points = [(0.0, start["X_"], start["Y_"])]
    for order in sorted(orders, key=lambda order: order.time_s):
        time_s = order.time_s
        here = Track("", tuple(points[-2:])).position(time_s)
        if points[-1][0] > time_s:
            points.pop()
        if points[-1][0] < time_s:
            points.append((time_s, here.real, here.imag))
        x = here.real if order.x is None else order.x
        y = here.imag if order.y is None else order.y
        if order.speed_mps is None:
            points.append((time_s, x, y))
        elif order.speed_mps:
            trip_s = hypot(x - here.real, y - here.imag) / order.speed_mps
            if 0 < trip_s < tcl.MAX_TIME_S**2:  # Any slower, and it stands still.
                points.append((time_s + trip_s, x, y))
    return tuple(points)
