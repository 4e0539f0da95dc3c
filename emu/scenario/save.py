"""A scenario as a file that needs no other, and runs again exactly as it ran."""

import tomli_w

from emu.scenario import keys, radio
from emu.scenario.keys import write_table
from emu.scenario.model import Scenario
from emu.topology.native import to_document


def to_toml(scenario: Scenario) -> bytes:
    """Every setting is written, so a later change of defaults cannot change the run."""
    document: dict[str, object] = {"format": keys.FORMAT, **write_table(scenario, keys.RUN)}
    if scenario.notes:
        document["notes"] = scenario.notes
    document["flows"] = [write_table(flow, keys.FLOW) for flow in scenario.flows]
    if scenario.events:
        document["events"] = [write_table(event, keys.EVENT) for event in scenario.events]
    if scenario.shares:
        document["shares"] = scenario.shares
    if scenario.radio:
        document = {key: value for key, value in document.items() if key not in keys.WIRED}
        document |= radio.to_document(scenario.radio)
    else:
        document["topology"] = to_document(scenario.topology)
    return tomli_w.dumps(document).encode(errors="replace")
