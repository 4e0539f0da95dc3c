"""Real daemons in real time, each in a network namespace of its own, joined by veth pairs."""

from pathlib import Path

from emu.backends import localhost
from emu.backends.fleet import reserve_descriptors
from emu.backends.trial import Outcome, Progress, Trial
from emu.lab import fabric


def run(trial: Trial, logs: Path | None, progress: Progress) -> Outcome:
    progress("making namespaces", 0.0)
    reserve_descriptors(2 * len(trial.nodes))  # A namespace and a socket for each.
    with fabric.build(trial.nodes) as places:
        return localhost.run(trial, logs, progress, places)
