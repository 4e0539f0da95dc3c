import http.client
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest

from emu.lab.client import Lab
from emu.lab.status import measure
from tests.browser import AWKWARD_NAMES, awkward_ring, needs_chromium, opened
from tests.labs import own_labs
from tests.namespaces import LBR, run

pytestmark = [
    pytest.mark.daemons,
    pytest.mark.skipif(sys.platform != "linux", reason="labs need Linux"),
]

A, B, C, D = AWKWARD_NAMES


@contextmanager
def watching(name):
    with subprocess.Popen([*LBR, "watch", name], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().split()[-1]
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("watch")
    (folder / "ring.csv").write_text(awkward_ring(), "utf-8")
    with own_labs(folder / "labs"):
        run(*LBR, "up", folder / "ring.csv", "--name", "ring", "--scheme", "spr")
        yield Lab("ring")


@pytest.fixture(scope="module")
def url(lab):
    with watching(lab.name) as (_, address):
        yield address


def ask(url, path="/", method="GET", host=None):
    server = urlsplit(url)
    with closing(http.client.HTTPConnection(server.hostname, server.port, timeout=60)) as line:
        line.request(method, path, headers={} if host is None else {"Host": host})
        return line.getresponse().status


def quickest_failure_s(lab, page):
    """Of up to five tries, since a busy machine may hold up any one of them."""
    times, cut = [], page.locator(".link[data-state=down]")
    while len(times) < 5 and min(times, default=2) >= 2:
        began = time.monotonic()
        lab.set_link(C, D, {"state": "down"})
        cut.wait_for()
        times.append(time.monotonic() - began)
        lab.set_link(C, D, {"state": "up"})
        cut.wait_for(state="detached")
    return min(times)


@needs_chromium
def test_load_queues_and_failures_show_as_they_happen(lab, url):
    with opened(url) as page:
        page.wait_for_selector("body.live")
        assert {A, B, C} <= set(page.locator("#map > text").all_text_contents())

        flow = lab.start_flow(A, B, {"traffic": "cbr", "rate": "2Mbit"})
        busiest = page.locator("#busiest tr", has_text=f"{A} → {B}")
        busiest.filter(has_text="100%").filter(has_not_text="%0.0 kB").wait_for()
        page.locator("#drops", has_text="buffer").wait_for()
        page.locator(".link:last-child:not([data-state=idle])").wait_for(state="attached")
        lab.stop_flows([str(flow)])

        assert quickest_failure_s(lab, page) < 2
        page.locator("#events", has_text=f"link {C} - {D} is down").wait_for()

        hung = lab.state.nodes[lab.number(B)].pid
        os.kill(hung, signal.SIGSTOP)
        try:
            page.locator("#events", has_text=f"node {B} is not answering").wait_for()
            assert quickest_failure_s(lab, page) < 2
        finally:
            os.kill(hung, signal.SIGCONT)

        lab.set_node(A, "kill")
        page.locator(".node[data-state=down]", has_text=f"{A}: killed").wait_for()
        lab.set_node(A, "start")
        page.locator(".node[data-state=up]", has_text=A).wait_for()
        assert page.locator("script").count() == 1


@pytest.mark.parametrize("path", ["/", "/watch.js", "/frames"])
def test_a_request_for_another_host_name_is_refused(url, path):
    for host in ("example.org", "localhost.example.org", "127.0.0.1.example.org:80", ""):
        assert ask(url, path, host=host) == 403
    for host in (None, "localhost:9000"):
        assert ask(url, path, host=host) == 200


def test_it_listens_on_loopback_and_takes_no_orders(url):
    assert urlsplit(url).hostname == "127.0.0.1"
    assert {ask(url, path, "POST") for path in ("/", "/frames")} == {405}


def test_a_port_in_use_and_an_unknown_lab_get_one_message(lab, lbr):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in lbr("watch", "ring", "--port", taken.getsockname()[1]).refusal
    assert "did you mean 'ring'" in lbr("watch", "rign").refusal


def test_an_interrupt_ends_the_watch_and_leaves_the_lab(lab):
    with watching(lab.name) as (process, _):
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert all(node.pid for node in measure(lab).nodes)


@needs_chromium
def test_the_page_says_when_its_lab_has_gone(lab):
    run(*LBR, "up", "ring:3", "--name", "brief", "--scheme", "dsr")
    with watching("brief") as (process, address), opened(address) as page:
        page.wait_for_selector("body.live")
        run(*LBR, "down", "brief")
        page.locator("body.ended #state", has_text="no longer live").wait_for()
        assert process.wait(60) == 0
