"""From a TARGET and settings to a `Scenario`, or to one error that says what is wrong."""

from collections.abc import Mapping
from pathlib import Path

from msgspec.structs import replace

from emu.scenario import keys, values
from emu.scenario.checks import check
from emu.scenario.events import read_events
from emu.scenario.keys import Origin, as_fields
from emu.scenario.layers import Layers
from emu.scenario.model import DEFAULT_RADIO_SCHEMES, Scenario
from emu.scenario.radio import as_topology, make_radio
from emu.scenario.radio_checks import check_before_flows
from emu.scenario.workload import make_flows
from emu.topology import native
from emu.topology.load import find_file, is_scenario, load_topology
from emu.topology.model import Topology
from lbrd.balance.registry import find_scheme
from lbrd.errors import InputError, unknown
from lbrd.units import format_rate

# Real backbones move more packets than any emulator can, so they are run to scale.
FASTEST_UNSCALED_BPS = 100e6
SCALED_TO_BPS = 10e6

_DEFAULT_SEED = 1
_SHARES_ROUNDING = 0.0101  # As much as a plan file may be out, since its shares are saved here.


def load_scenario(target: str | Path, **settings: object) -> Scenario:
    """The scenario for `target`. `settings` are a scenario file's keys, and override the file's."""
    return resolve(target, settings, Origin())


def resolve(target: str | Path | Topology, settings: Mapping[str, object], by: Origin) -> Scenario:
    path = find_file(target) if not isinstance(target, Topology) and is_scenario(target) else None
    return from_layers(Layers(path, settings, by), target)


def from_layers(layers: Layers, target: str | Path | Topology | None = None) -> Scenario:
    """`target` is the network, unless the layers' file names one."""
    given = layers.values
    seed = given.get("seed", _DEFAULT_SEED)
    fields = as_fields(given, keys.RUN)
    if radio := make_radio(layers):
        check_before_flows(layers)
        topology = as_topology(radio)
        fields = {"radio": radio, "schemes": DEFAULT_RADIO_SCHEMES} | fields
    else:
        topology = _topology(given.get("topology", target), layers, seed)
    events = read_events(given.get("events", ()), topology, layers.origin("events"))
    reweighted = any(event.cost is not None for event in events)
    metric = fields.setdefault("metric", "weight" if reweighted else topology.default_metric)
    fields["scale"] = _scale(layers, topology)
    scenario = Scenario(topology, make_flows(layers, topology, seed, metric), events, **fields)
    scenario = replace(scenario, schemes=_schemes(layers, scenario.schemes))
    check(scenario, layers)
    shares = _shares(layers, scenario)
    notes = tuple(dict.fromkeys([*given.get("notes", ()), *layers.notes]))
    return replace(scenario, shares=shares, notes=notes)


def _topology(source: object, layers: Layers, seed: int) -> Topology:
    if isinstance(source, Topology):
        topology = source
    elif isinstance(source, dict):
        topology = native.from_document(source, layers.origin("topology").name("topology"))
    elif "topology" not in layers.file:
        assert isinstance(source, str | Path)
        topology = load_topology(source, seed=seed)
    else:
        try:
            name = layers.locate("topology", values.TEXT.read(source))
            topology = load_topology(name, seed=seed)
        except InputError as error:
            raise layers.error("topology", error) from None
    given = layers.values
    changes = {"rate_bps": given.get("link_rate"), "delay_s": given.get("link_delay")}
    changes = {field: value for field, value in changes.items() if value is not None}
    return replace(topology, links=tuple(replace(link, **changes) for link in topology.links))


def _scale(layers: Layers, topology: Topology) -> float:
    given = layers.values
    if "link_rate" in layers.overrides:  # The file's scale was for the file's rates.
        return float(layers.overrides.get("scale", 1.0))
    if "scale" in given or "link_rate" in given:
        return float(given.get("scale", 1.0))
    fastest_bps = max((link.rate_bps for link in topology.links), default=0.0)
    if fastest_bps <= FASTEST_UNSCALED_BPS:
        return 1.0
    scale = SCALED_TO_BPS / fastest_bps
    layers.notes.append(
        f"rates are scaled by {scale:.3g}, so that the fastest link ({format_rate(fastest_bps)}) "
        f"runs at {format_rate(SCALED_TO_BPS)}; --scale or --link-rate chooses otherwise"
    )
    return scale


def _schemes(layers: Layers, names: tuple[str, ...]) -> tuple[str, ...]:
    """The names checked, and a user's own file named so that it is found from any folder."""
    found = []
    for name in names:
        source, _, class_name = name.rpartition(":")
        if source.endswith(".py"):
            name = f"{Path(layers.locate('schemes', source)).absolute()}:{class_name}"
        try:
            find_scheme(name)
        except InputError as error:
            raise layers.error("schemes", error) from None
        found.append(name)
    return tuple(found)


def _shares(layers: Layers, scenario: Scenario) -> dict[str, float] | None:
    given, topology = layers.values, scenario.topology
    if "lbr-plan" not in scenario.schemes:
        for key in layers.overrides.keys() & {"plan", "shares"}:
            raise layers.error(key, "only the scheme lbr-plan uses shares; add it to the schemes")
        return None
    if "plan" in given and "shares" in given:
        raise layers.error("shares", "cannot be combined with plan; give one or the other")
    if "shares" in given:
        return _read_shares(layers, topology)
    if "plan" in given:
        from emu.plan.store import read_shares

        return read_shares(Path(layers.locate("plan", given["plan"])), topology)
    from emu.plan.shares import default_shares

    return default_shares(topology, scenario.metric)


def _read_shares(layers: Layers, topology: Topology) -> dict[str, float]:
    table, names = layers.values["shares"], set(topology.directory)
    try:
        if not isinstance(table, Mapping):
            raise InputError("expected a table with a share for each node")
        shares = {values.NODE.read(name): values.FRACTION.read(x) for name, x in table.items()}
        for name in sorted(shares.keys() - names):
            raise InputError(unknown("node", name, names))
        if abs(sum(shares.values()) - 1) > _SHARES_ROUNDING:
            raise InputError(f"they sum to {sum(shares.values()):g}, and must sum to 1")
    except InputError as error:
        raise layers.error("shares", error) from None
    return shares
