"""`lbr plan`."""

import os.path
from pathlib import Path
from typing import Annotated

import typer

from emu.cli.output import JsonFlag, console, print_json, tell
from emu.plan.model import DEFAULT_LOAD
from lbrd.errors import InputError

_PROOF = "The proof"


def command(
    target: Annotated[
        str, typer.Argument(metavar="TARGET", help="A network, such as nsfnet, ring:8 or a file.")
    ],
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="KIND|FILE",
            help="Node weights: capacity (the default), uniform, cities, or a CSV of node,weight.",
        ),
    ] = None,
    populations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Weigh nodes by a CSV of place,population.")
    ] = None,
    metric: Annotated[
        str | None, typer.Option(metavar="hops|weight|delay", help="What shortest paths minimise.")
    ] = None,
    demands: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Compare the static schemes on these known matrices."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the plan, for lbr run --plan.")
    ] = None,
    as_json: JsonFlag = False,
    worst_case: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the worst matrix for shortest paths, as CSV.",
            rich_help_panel=_PROOF,
        ),
    ] = None,
    load: Annotated[
        float,
        typer.Option(
            metavar="X",
            help="That matrix's size, as a fraction of LBR's guarantee.",
            rich_help_panel=_PROOF,
        ),
    ] = DEFAULT_LOAD,
) -> None:
    """How much can each node send, whatever the traffic matrix?"""
    from emu.demand.write import matrix_csv
    from emu.files import write_atomically
    from emu.plan.api import plan, resolve_target
    from emu.plan.store import write_plan
    from emu.report.plan import plan_report
    from emu.report.plan_progress import shown_progress

    _check_free(out, worst_case)
    topology, own_metric = resolve_target(target)
    with shown_progress(console(stderr=True)) as progress:
        result = plan(
            topology,
            weights=weights,
            populations=populations,
            metric=own_metric if metric is None else metric,
            demands=demands,
            load=load,
            progress=progress,
        )
    for note in result.notes:
        tell("note", note)
    if out:
        write_plan(out, result)
        tell("note", f"saved the plan as {out}")
    if worst_case:
        write_atomically(worst_case, matrix_csv(result.worst_case.demands))
        tell("note", f"saved the worst-case matrix as {worst_case}")
    if as_json:
        print_json(result)
    else:
        console().print(plan_report(result))


def _check_free(out: Path | None, worst_case: Path | None) -> None:
    """Refuse now what could not be saved after the work."""
    if out and worst_case and os.path.realpath(out) == os.path.realpath(worst_case):
        raise InputError(f"--out and --worst-case both name {out}; give each its own file")
    for path in (out, worst_case):
        if path and os.path.lexists(path):
            raise InputError(f"{path}: already exists; choose another name, or remove it")
