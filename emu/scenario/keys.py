"""Every key of a scenario. Files, flags and Python keywords all use these, and so agree."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple, get_args

from emu.radio.model import MAX_NODES
from emu.scenario import values
from emu.scenario.model import Backend
from emu.scenario.values import (
    FLAG,
    FRACTION,
    NODE,
    RATE,
    TEXT,
    Kind,
    choice,
    pair,
    several,
    size,
    whole,
)
from emu.topology.costs import METRICS
from lbrd.config import BufferScope, QueueName, RoutingName, Traffic
from lbrd.errors import InputError, unknown
from lbrd.wire.messages import MAX_PAYLOAD_BYTES

FORMAT = 1


class Key(NamedTuple):
    field: str
    kind: Kind


Keys = Mapping[str, Key]

_ANY = Kind(lambda value: value)
_TRAFFIC = choice("traffic", get_args(Traffic))
_DELAY = values.time(most="60s")
_PERIOD = values.time("1ms")

MULTIPATH: Keys = {
    "msr_u": Key("msr_u", whole(1, 1000)),
    "msr_r": Key("msr_r", whole(1, 1000)),
    "msr_routes": Key("msr_routes", whole(1, 16)),
    "msr_probe": Key("msr_probe_s", _PERIOD),
}

# These go into the `Scenario` as they are.
RUN: Keys = {
    "schemes": Key("schemes", several(TEXT)),
    "queues": Key("queues", several(choice("queue", get_args(QueueName)))),
    "backend": Key("backend", choice("backend", get_args(Backend))),
    "routing": Key("routing", choice("routing", get_args(RoutingName))),
    "metric": Key("metric", choice("metric", METRICS)),
    "duration": Key("duration_s", _PERIOD),
    "seed": Key("seed", whole(0, 2**63 - 1)),
    "scale": Key("scale", values.number(1e-15, 1e9)),
    "slowdown": Key("slowdown", values.number(0.01, 10_000)),
    "workers": Key("workers", whole(1, 65_536)),
    "loss": Key("loss", FRACTION),
    "burst": Key("burst_bytes", size("0B", "1000MB")),
    "buffer": Key("buffer_bytes", size("1B", "100000MB")),
    "buffer_per": Key("buffer_per", choice("buffer scope", get_args(BufferScope))),
    "processing": Key("processing_s", _DELAY),
    "hello": Key("hello_s", values.time("10ms", "60s")),
    "mtu": Key("mtu_bytes", size("1B", "65535B")),
    "drop_hopeless": Key("drop_hopeless", FLAG),
    **MULTIPATH,
}

# Those of them that mean nothing on a radio.
WIRED = (
    *("queues", "routing", "metric", "scale", "loss", "burst"),
    *("buffer", "buffer_per", "hello", "drop_hopeless"),
)

_METRES = values.measure("m", 0.001, 1e7)
RADIO: Keys = {
    "range": Key("range_m", _METRES),
    "sense_range": Key("sense_range_m", _METRES),
    "interface_queue": Key("queue_packets", whole(1, 100_000)),
}

# A radio network's nodes move at random, or along tracks that are read or written out.
WAYPOINT: Keys = {
    "nodes": Key("nodes", whole(2, MAX_NODES)),
    "area": Key("area_m", pair(_METRES, "x", "1500x300m")),
    "speed": Key("speed_mps", values.span(values.measure("m/s", 0, 10_000), "1..20m/s")),
    "pause": Key("pause_s", values.time()),
}
TRACKS: Keys = {"mobility": Key("mobility", TEXT), "tracks": Key("tracks", _ANY)}

# These stand in a flow, or at the top for all flows.
FLOW_SHAPE: Keys = {
    "traffic": Key("traffic", _TRAFFIC),
    "rate": Key("rate_bps", RATE),
    "payload": Key("payload_bytes", size("1B", f"{MAX_PAYLOAD_BYTES}B")),
    "window": Key("window", whole(1, 1_000_000)),
    "on_off": Key("on_off_s", pair(_PERIOD, "/", "100ms/400ms")),
    "deadline": Key("deadline_s", pair(values.time("1us"), "..", "1s or 100ms..2s", single=True)),
    "jitter": Key("jitter", FRACTION),
}

FLOW: Keys = {
    "src": Key("src", NODE),
    "dst": Key("dst", NODE),
    **FLOW_SHAPE,
    "scaled": Key("scaled", FLAG),
    "start": Key("start_s", values.time()),
    "stop": Key("stop_s", values.time()),
    "priority": Key("priority", whole(0, 255)),
    "messages": Key("messages", whole(1, 2**53)),
}

_STATES = {"up": True, "down": False, "restart": True, "kill": False}
EVENT: Keys = {
    "at": Key("at_s", values.time()),
    "link": Key("link", pair(NODE, ":", '["a", "b"]')),
    "node": Key("node", NODE),
    "state": Key("up", Kind(choice("state", _STATES).read, lambda up: "up" if up else "down")),
    "rate": Key("rate_bps", RATE),
    "delay": Key("delay_s", _DELAY),
    "loss": Key("loss", FRACTION),
    "cost": Key("cost", values.number(1e-12, 1e15)),
}

# Where the flows come from. A scenario has one of the first four.
WORKLOADS = ("flows", "connections", "demands", "pattern")
_WORKLOAD: Keys = {
    "flows": Key("flows", _ANY),
    "connections": Key("connections", whole(1, 100_000)),
    "demands": Key("demands", TEXT),
    "pattern": Key("pattern", TEXT),
    "matrix": Key("matrix", whole(1, 1_000_000)),
    "load": Key("load", values.number(1e-6, 1000)),
    "hot_spot": Key("hot_spot", Kind(lambda v: v if isinstance(v, bool) else NODE.read(v))),
    "stagger": Key("stagger_s", values.time()),
}

SETTINGS: Keys = {
    **RUN,
    **FLOW_SHAPE,
    "traffic": Key("traffic", several(_TRAFFIC)),
    **_WORKLOAD,
    **RADIO,
    **WAYPOINT,
    **TRACKS,
    "link_rate": Key("link_rate_bps", RATE),
    "link_delay": Key("link_delay_s", _DELAY),
    "plan": Key("plan", TEXT),
    "shares": Key("shares", _ANY),
    "events": Key("events", _ANY),
}
FILE: Keys = {
    "format": Key("format", _ANY),
    "topology": Key("topology", _ANY),
    "notes": Key("notes", several(TEXT)),
    **SETTINGS,
}

_FLAG_NAMES = {"schemes": "scheme", "queues": "queue", "flows": "flow"}


@dataclass(frozen=True)
class Origin:
    """Where some settings came from, so that an error can point there."""

    prefix: str = ""
    is_file: bool = False
    is_flags: bool = False

    def name(self, key: str) -> str:
        if self.is_flags:
            return "--" + _FLAG_NAMES.get(key, key).replace("_", "-")
        return self.prefix + key

    def error(self, key: str, cause: object) -> InputError:
        return InputError(f"{self.name(key)}: {cause}")

    def item(self, key: str, number: int) -> "Origin":
        return Origin(f"{self.name(key)}, number {number}: ", self.is_file)


def read_table(table: object, keys: Keys, origin: Origin) -> dict[str, Any]:
    """The checked values of `table`, by key. None stands for a key left out."""
    if not isinstance(table, Mapping):
        raise InputError(f"{origin.prefix}expected a table of keys, not {table!r:.80}")
    checked = {}
    for key, value in table.items():
        if key not in keys:
            raise InputError(origin.prefix + unknown("key", str(key)[:80], keys))
        kind = keys[key].kind
        if origin.is_file and kind.has_unit and value != 0:
            value = [str(item) for item in value] if isinstance(value, list) else str(value)
        try:
            if value is not None:
                checked[key] = kind.read(value)
        except InputError as error:
            raise origin.error(key, error) from None
    return checked


def read_list(key: str, items: object, origin: Origin) -> list[object]:
    if not isinstance(items, list | tuple):
        raise origin.error(key, f"expected a list; in a file, head each one with [[{key}]]")
    return list(items)


def as_fields(table: Mapping[str, Any], keys: Keys) -> dict[str, Any]:
    """Those of `table` that are among `keys`, under the names that the model gives them."""
    return {keys[key].field: value for key, value in table.items() if key in keys}


def write_table(source: object, keys: Keys) -> dict[str, object]:
    """What is not set, or has no limit, is left out."""
    found = ((name, key.kind, getattr(source, key.field)) for name, key in keys.items())
    return {name: kind.write(value) for name, kind, value in found if value not in (None, inf)}
