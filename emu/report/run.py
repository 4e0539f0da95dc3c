"""A run's result for the terminal: the comparison first, then what else happened."""

from collections import Counter
from collections.abc import Callable, Iterator

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from emu.cli.output import printable
from emu.result import Result, Run
from lbrd.units import format_rate, format_time

_SHORTEST_PATH = ("spr", "dvr", "lsr", "dsr")


def render(result: Result) -> Iterator[RenderableType]:
    yield Text(_heading(result))
    yield _comparison(result)
    if result.runs[0].events:
        yield _events(result)
    if verdict := _verdict(result):
        yield Text(verdict, style="bold")
    if line := _faithfulness(result):
        yield Text(line)


def warnings(result: Result) -> Iterator[str]:
    for run in result.runs:
        if run.fidelity and not run.faithful:
            causes = "; ".join([*run.fidelity.problems, run.fidelity.advice or ""])
            yield f"the {_label(result, run)} run was not faithful: {causes}"


def _heading(result: Result) -> str:
    topology, flows = result.topology, result.runs[0].flows
    kinds = Counter(flow.traffic for flow in flows)
    traffic = " and ".join(f"{count} {kind}" for kind, count in kinds.items())
    ends = f" from {flows[0].src} to {flows[0].dst}" if len(flows) == 1 else "s"
    links = "" if result.runs[0].medium else f", {topology.links // 2} links"
    return printable(
        f"{topology.name}: {topology.nodes} nodes{links}; "
        f"{traffic} flow{ends} for {format_time(result.duration_s)} on {result.backend}, "
        f"seed {result.seed}"
    )


def _label(result: Result, run: Run) -> str:
    one_queue = all(other.queue == "fifo" for other in result.runs)
    return printable(run.scheme if one_queue else f"{run.scheme} {run.queue}")


def _baseline(result: Result) -> Run | None:
    return next((run for run in result.runs if run.scheme in _SHORTEST_PATH), None)


def _shown(value: float | None, show: Callable[[float], str]) -> str:
    return "-" if value is None else show(value)


def _dropped(run: Run) -> str:
    packets = run.packets
    return f"{sum(packets.dropped.values()) / packets.sent:.1%}" if packets.sent else "-"


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(Text(heading), justify="right", overflow="fold")
    return table


def _comparison(result: Result) -> Table:
    runs, base = result.runs, _baseline(result)
    unit, per_unit = ("Mbit/s", 1e6) if max(r.goodput_bps for r in runs) >= 1e6 else ("kbit/s", 1e3)
    columns: dict[str, Callable[[Run], str]] = {}
    columns[f"goodput\n{unit}"] = lambda run: f"{run.goodput_bps / per_unit:.2f}"
    if base and base.goodput_bps and len(runs) > 1:
        columns[f"gain over\n{base.scheme}"] = lambda r: f"{r.goodput_bps / base.goodput_bps:.2f}x"
    if any(run.missed is not None for run in runs):
        columns["deadlines\nmissed"] = lambda run: _shown(run.missed_fraction, "{:.1%}".format)
    percent = "{:.1%}".format
    on_radio = runs[0].medium is not None
    if on_radio:
        columns["delivery\nratio"] = lambda run: _shown(run.delivery_ratio, percent)
    else:
        columns["packets\ndropped"] = _dropped
    if on_radio or any(flow.traffic == "tcp" for flow in runs[0].flows):
        columns["out of\norder"] = lambda run: _shown(run.reordered_fraction, percent)
    columns["mean\ndelay"] = lambda run: _shown(run.delay_s.mean, format_time)
    columns["p99\ndelay"] = lambda run: _shown(run.delay_s.p99, format_time)
    columns["mean\nhops"] = lambda run: _shown(run.mean_hops, "{:.2f}".format)
    if on_radio:
        columns["routing\noverhead"] = lambda run: _shown(run.control.overhead, percent)
    else:
        columns["busiest\nlink"] = lambda run: f"{run.utilization.max:.0%}"
    table = _table("scheme", *columns)
    for run in runs:
        label = _label(result, run) + ("" if run.faithful else " (!)")
        table.add_row(Text(label), *(show(run) for show in columns.values()))
    return table


def _events(result: Result) -> Table:
    table = _table("event", "scheme", "outage", "packets lost")
    for number, event in enumerate(result.runs[0].events):
        what = printable(f"{format_time(event.at_s)}: {event.what}")
        if not any(run.events[number].packets_lost for run in result.runs):
            table.add_row(Text(what), "all", "none", "0")
            continue
        for run in result.runs:
            outcome = run.events[number]
            outage = format_time(outcome.outage_s) if outcome.packets_lost else "none"
            table.add_row(Text(what), Text(_label(result, run)), outage, str(outcome.packets_lost))
            what = ""
    return table


def _verdict(result: Result) -> str | None:
    base = _baseline(result)
    others = [run for run in result.runs if run.scheme not in _SHORTEST_PATH]
    if not (base and others and base.goodput_bps and all(run.faithful for run in result.runs)):
        return None
    best = max(others, key=lambda run: run.goodput_bps)
    gain = best.goodput_bps / base.goodput_bps
    baseline = "DSR" if base.source_routing else "shortest paths"
    if gain >= 1.01:
        return (
            f"{_label(result, best)} carried {format_rate(best.goodput_bps)}: "
            f"{gain:.2f} times what {baseline} did."
        )
    if not base.packets.dropped:
        subject = baseline[0].upper() + baseline[1:]
        return f"{subject} dropped nothing; offer more traffic to see a difference."
    return f"No scheme carried more than {baseline} at this load."


def _faithfulness(result: Result) -> str | None:
    checks = [run.fidelity for run in result.runs if run.fidelity]
    if not checks:
        return None
    if not all(run.faithful for run in result.runs):
        return "(!) The machine did not keep up, so these figures may be wrong."
    late = format_time(max(check.lateness_p99_s for check in checks))
    drops = sum(check.kernel_drops for check in checks)
    return (
        f"Faithful: {checks[0].processes} daemons ran 99% of events within {late} of their time; "
        f"{drops or 'no'} kernel drops."
    )
