"""`lbr export`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from emu.cli import standing
from emu.cli.output import JsonFlag, print_json, printable, tell
from emu.cli.standing import links, option
from lbrd.errors import InputError


def command(
    context: typer.Context,
    target: standing.Target,
    out: Annotated[Path, option("DIR", "A new folder for the configs and the key.")],
    hosts: Annotated[
        list[str] | None,
        option("NODE=ADDRESS", "Where a node's daemon listens; repeat for every node.", "--host"),
    ] = None,
    schemes: standing.Scheme = None,
    routing: standing.Routing = None,
    metric: standing.Metric = None,
    queues: standing.Queue = None,
    plan: standing.Plan = None,
    hello: standing.Hello = None,
    link_rate: standing.LinkRate = None,
    scale: standing.Scale = None,
    link_delay: standing.LinkDelay = None,
    buffer: standing.Buffer = None,
    buffer_per: standing.BufferPer = None,
    mtu: Annotated[str, links("SIZE", "The least MTU of the paths between hosts.")] = "1500B",
    split: standing.Split = None,
    flowlet_gap: standing.FlowletGap = None,
    reorder: standing.Reorder = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a config for `lbrd` for every node of a network, to run on real hosts.

    \b
    lbr export ring:3 --out site --host 0=192.0.2.1 --host 1=192.0.2.2 --host 2=192.0.2.3
    """
    from emu.lab import export
    from emu.lab.blueprint import read_carriage, standing_scenario
    from lbrd.balance.registry import is_source_routed
    from lbrd.daemon.standalone.config import NO_SOURCE_ROUTING
    from lbrd.daemon.standalone.schema import FORMAT

    scenario = standing_scenario(target, context.params)
    if is_source_routed(scenario.schemes[0]):
        raise InputError(f"--scheme: {scenario.schemes[0]} {NO_SOURCE_ROUTING}")
    if scenario.loss or scenario.burst_bytes:
        raise InputError(f"{target}: loss and burst are for emulated links, and not for real ones")
    carriage = read_carriage(scenario, context.params)
    addresses = export.read_hosts(hosts or (), scenario.topology.directory)
    files = export.export(scenario, carriage, addresses, out)
    for note in scenario.topology.notes + scenario.notes:
        tell("note", note)
    if not hosts:
        tell(
            "note", f"hosts have placeholders in {export.PLACEHOLDERS}; --host gives real addresses"
        )
    if as_json:
        configs = {name: str(path) for name, path in files.items()}
        print_json({"format": FORMAT, "key_file": str(out / export.KEY_FILE), "configs": configs})
    else:
        first = shlex.quote(str(next(iter(files.values()))))
        print(printable(f"Wrote {len(files)} configs and the secret {export.KEY_FILE} to {out}."))
        print("Copy the key and a node's own config to its host, and run there:")
        print(printable(f"  lbrd --config {first}"))
