"""A radio network as inert data. The defaults are the MSR paper's, and ns-2's wireless ones."""

from bisect import bisect_right
from operator import itemgetter

from msgspec import Struct

MAX_NODES = 1000  # The distance between every two is worked out ten times a second.
MAX_METRES = 1e9

_TIME = itemgetter(0)

Point = tuple[float, float, float]
"""A time in seconds, then x and y in metres."""


class Track(Struct, frozen=True):
    """A node goes straight from each point to the next. Two points at one time are a jump."""

    node: str
    points: tuple[Point, ...]

    def position(self, time_s: float) -> complex:
        passed = bisect_right(self.points, time_s, key=_TIME)
        then, x, y = self.points[max(passed - 1, 0)]
        if not 0 < passed < len(self.points):
            return complex(x, y)
        until, next_x, next_y = self.points[passed]
        part = (time_s - then) / (until - then)
        return complex(x + part * (next_x - x), y + part * (next_y - y))


class RandomWaypoint(Struct, frozen=True):
    nodes: int = 50
    area_m: tuple[float, float] = (1500.0, 300.0)
    speed_mps: tuple[float, float] = (0.0, 20.0)
    """The least and the greatest."""
    pause_s: float = 0.0


class Radio(Struct, frozen=True):
    movement: RandomWaypoint | tuple[Track, ...] = RandomWaypoint()
    rate_bps: float = 2e6
    range_m: float = 250.0
    """A frame can be received this far from its sender."""
    sense_range_m: float = 550.0
    """This far it keeps others from sending, and spoils what they receive."""
    queue_packets: int = 50

    @property
    def names(self) -> tuple[str, ...]:
        if isinstance(self.movement, RandomWaypoint):
            return tuple(map(str, range(self.movement.nodes)))
        return tuple(track.node for track in self.movement)
