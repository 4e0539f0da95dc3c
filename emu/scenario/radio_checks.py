"""What a radio network, or source routing, cannot honour."""

from emu.scenario import keys
from emu.scenario.layers import Layers
from emu.scenario.model import Scenario
from lbrd.balance.registry import SOURCE_ROUTED, is_source_routed

_NOT_ON_RADIO = "applies to wired links, and a radio network has none"


def check_before_flows(layers: Layers) -> None:
    """Workloads that are worked out from the links."""
    for key in ("pattern", "load", "link_delay"):
        if key in layers.values:
            raise layers.error(key, _NOT_ON_RADIO)
    if layers.values.get("hot_spot") in (True, "auto"):
        raise layers.error("hot_spot", "no node of a radio network has most links; name one")


def check_radio(scenario: Scenario, layers: Layers) -> None:
    usual = Scenario(scenario.topology, ())
    for key in keys.WIRED:
        field = keys.RUN[key].field
        if getattr(scenario, field) != getattr(usual, field):
            raise layers.error(key, _NOT_ON_RADIO)
    for name in scenario.schemes:
        if not is_source_routed(name):
            choices = ", ".join(SOURCE_ROUTED)
            raise layers.error("schemes", f"{name} needs wired links; on a radio, use {choices}")
    if scenario.backend == "netns":
        raise layers.error("backend", "a radio network runs on sim or localhost")
    if any(flow.deadline_s for flow in scenario.flows):
        raise layers.error("deadline", _NOT_ON_RADIO)


def check_source_routing(scenario: Scenario, layers: Layers) -> None:
    ours = [name for name in scenario.schemes if is_source_routed(name)]
    if not set(ours) - {"dsr"}:
        for key in layers.overrides.keys() & keys.MULTIPATH:
            raise layers.error(key, "only msr and msr-mm1 heed this; add one to the schemes")
    if "msr" not in ours:
        for key in layers.overrides.keys() & {"msr_u", "msr_r"}:
            raise layers.error(key, "only msr uses the weights; add it to the schemes")
    if not ours:
        return
    if "ll" in scenario.queues or scenario.drop_hopeless:
        key = "drop_hopeless" if scenario.drop_hopeless else "queues"
        raise layers.error(key, f"{ours[0]} floods no delays, so it cannot work out a laxity")
    if scenario.metric != "hops":
        if "metric" in layers.overrides and len(ours) == len(scenario.schemes):
            raise layers.error("metric", f"{ours[0]} always counts hops")
        layers.notes.append(f"source routing counts hops, and ignores the {scenario.metric} metric")
