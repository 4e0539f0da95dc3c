"""Did a real-time run keep up? An overloaded emulator gives wrong numbers and no other sign."""

import os
from collections import Counter
from collections.abc import Sequence
from math import ceil

from emu.result import Fidelity
from emu.scenario.model import Scenario
from lbrd.daemon.protocol import Report
from lbrd.histogram import Histogram
from lbrd.readings import Interval
from lbrd.units import format_time

MOST_LATENESS_S = 0.05  # The margin that the window transport gives a round trip.
MOST_KERNEL_LOSS = 0.001
LEAST_RATE = 0.97

_COMFORTABLE_CPU = 0.4


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def judge(scenario: Scenario, interval: Interval, reports: Sequence[Report]) -> Fidelity:
    ports = [port for report in reports for port in report.ports.values()]
    sent = sum(count.data + count.acks for port in ports for count in port.sent.values())
    got = sum(count.data + count.acks for port in ports for count in port.received.values())
    lateness = Histogram.merged(report.lateness for report in reports)
    late_s = lateness.quantile(0.99) or 0.0
    overrun_s = max(0.0, *(report.finished_at - interval.end for report in reports))
    rate = interval.duration_s / (interval.duration_s + overrun_s)
    busy_cores = sum(report.cpu_s for report in reports) / (interval.duration_s * scenario.slowdown)
    lost = sum(r.neighbors_lost for report in reports for r in report.readings.values())

    problems = []
    if late_s > MOST_LATENESS_S:
        problems.append(f"1% of events ran over {format_time(late_s)} late")
    if sent - got > MOST_KERNEL_LOSS * sent:
        problems.append(f"the kernel dropped {sent - got} of {sent} packets")
    if rate < LEAST_RATE and overrun_s > MOST_LATENESS_S:
        problems.append(f"the daemons reached {rate:.0%} of the model's rate")
    if lost and not scenario.events and not scenario.loss:
        problems.append(f"routers gave up on a live neighbour {lost} times")

    advice = None
    if problems:
        usable = min(cores(), len(reports))
        factor = max(2.0, busy_cores / usable / _COMFORTABLE_CPU)
        advice = f"try --slowdown {ceil(scenario.slowdown * factor)}, or --backend sim"
    return Fidelity(
        lateness_p99_s=late_s,
        lateness_max_s=lateness.quantile(1.0) or 0.0,
        kernel_drops=sent - got,
        rate_achieved=rate,
        busy_cores=busy_cores,
        processes=len(reports),
        rejected_datagrams=dict(sum((Counter(port.rejected) for port in ports), Counter())),
        problems=tuple(problems),
        advice=advice,
    )
