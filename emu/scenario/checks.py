"""Settings that are each fine alone, but cannot be honoured together."""

from collections import Counter, defaultdict
from math import inf

from emu.scenario.layers import Layers
from emu.scenario.model import Scenario
from emu.scenario.radio_checks import check_radio, check_source_routing
from lbrd.balance.registry import find_scheme, is_source_routed
from lbrd.errors import InputError
from lbrd.units import format_rate, format_time
from lbrd.wire.messages import HEADER_BYTES
from lbrd.wire.mtu import check_mtu

# Beyond this a source only burns time on packets that its own router drops.
_MOST_OVERLOAD = 1000
_LEAST_LINK_BPS = 1.0


def check(scenario: Scenario, layers: Layers) -> None:
    if scenario.radio:
        check_radio(scenario, layers)
    check_source_routing(scenario, layers)
    _check_choices(scenario, layers)
    _check_sizes(scenario, layers)
    _check_rates(scenario, layers)
    late = sum(event.at_s >= scenario.duration_s for event in scenario.events)
    late += sum(flow.start_s >= scenario.duration_s for flow in scenario.flows)
    if late:
        end = format_time(scenario.duration_s)
        layers.notes.append(f"the run ends at {end}, before {late} of its flows and events begin")


def _check_choices(scenario: Scenario, layers: Layers) -> None:
    for key, names in (("schemes", scenario.schemes), ("queues", scenario.queues)):
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise layers.error(key, f"{name!r} is given twice")
    if scenario.backend == "sim" and scenario.slowdown != 1:
        raise layers.error("slowdown", "sim runs in virtual time, which cannot be slowed")
    if scenario.backend != "sim" and (scenario.workers or 0) > len(scenario.topology.nodes):
        raise layers.error("workers", f"there are only {len(scenario.topology.nodes)} routers")
    fixed = {find_scheme(name).routing for name in scenario.schemes}
    if "routing" in layers.overrides and not fixed & {None, scenario.routing}:
        own = "finds its own routes" if fixed == {"dsr"} else "is defined to use the other one"
        raise layers.error("routing", f"{scenario.schemes[0]} {own}")
    if scenario.metric != "weight" and any(event.cost for event in scenario.events):
        raise layers.error("metric", "an event changes a link's cost, which only 'weight' heeds")
    if scenario.loss == 1:
        raise layers.error("loss", "links that lose everything would never carry a route")
    if not any(flow.deadline_s for flow in scenario.flows):
        if "drop_hopeless" in layers.overrides and scenario.drop_hopeless:
            raise layers.error("drop_hopeless", "no flow has a deadline; add one")
        if {"edf", "ll"} & set(scenario.queues):
            layers.notes.append("no flow has a deadline, so edf and ll send data in arrival order")


def _check_sizes(scenario: Scenario, layers: Layers) -> None:
    payload_bytes = max(flow.payload_bytes for flow in scenario.flows)
    if scenario.buffer_bytes < payload_bytes + HEADER_BYTES:
        raise layers.error("buffer", f"too small for one packet of {payload_bytes + HEADER_BYTES}B")
    try:
        source_routed = any(map(is_source_routed, scenario.schemes))
        check_mtu(scenario.mtu_bytes, payload_bytes, source_routed=source_routed)
    except InputError as error:
        raise layers.error("mtu", error) from None


def _check_rates(scenario: Scenario, layers: Layers) -> None:
    capacity_bps: defaultdict[str, float] = defaultdict(float)
    for link in scenario.topology.links:
        capacity_bps[link.src] += link.rate_bps * scenario.scale
    rates = [link.rate_bps for link in scenario.topology.links]
    if scenario.radio:
        rates = [scenario.radio.rate_bps]
        capacity_bps.update(dict.fromkeys(scenario.radio.names, scenario.radio.rate_bps))
    rates += [event.rate_bps for event in scenario.events if event.rate_bps]
    if min(rates) * min(scenario.scale, 1) < 1e-6 or min(rates) < _LEAST_LINK_BPS:
        key = "link_rate" if "link_rate" in layers.values else "scale"
        raise layers.error(key, f"a link of {format_rate(min(rates))} is too slow to run")
    most_bps = max(_MOST_OVERLOAD * max(capacity_bps.values()), 10e6)
    for flow in scenario.flows:
        if most_bps < scenario.offered_bps(flow) < inf:
            scaled = f" once scaled by {scenario.scale:.3g}" if scenario.scale != 1 else ""
            raise layers.error(
                next((key for key in ("rate", "demands", "flows") if key in layers.values), "load"),
                f"{flow.src!r} would offer {format_rate(scenario.offered_bps(flow))} to links of "
                f"{format_rate(capacity_bps[flow.src])} in all{scaled}; check the units",
            )
