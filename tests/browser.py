"""For tests of pages, in the system's own Chromium."""

import shutil
from contextlib import contextmanager

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="not installed: chromium")

AWKWARD_NAMES = (
    "<script>alert(1)</script>",
    "$x^2$",
    "=1+1",
    'Zürich "Nord" & l\'Est/../东京 [b]{{ 7*7 }}',
)


def awkward_ring():
    """As the text of a CSV file."""
    quoted = ['"' + name.replace('"', '""') + '"' for name in AWKWARD_NAMES]
    rows = (f"{quoted[number - 1]},{name},1Mbit\n" for number, name in enumerate(quoted))
    return "src,dst,rate\n" + "".join(rows)


@contextmanager
def opened(url):
    """The page at `url`. It may raise no error or dialog, and ask for nothing outside `url`."""
    playwright = pytest.importorskip("playwright.sync_api")
    faults = []

    def keep_inside(route):
        if route.request.url.startswith(url):
            route.continue_()
        else:
            faults.append(f"request for {route.request.url}")
            route.abort()

    # Not a shared fixture: while Playwright is open, its thread can run no other event loop.
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 1200, "height": 900})
        page.set_default_timeout(60_000)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append("a dialog"), dialog.dismiss()))
        page.route("**/*", keep_inside)
        page.goto(url)
        yield page
        browser.close()
    assert not faults
