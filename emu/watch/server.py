"""Serves the live page on loopback. No request can change the lab."""

import asyncio
import os
import re
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from emu.lab.client import Lab
from emu.watch.observer import Observer
from emu.watch.page import prepare
from lbrd.errors import InputError

_ADDRESS = "127.0.0.1"
_OWN_NAME = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
"""With any port, since an SSH tunnel may end on another."""
_LOOK_EVERY_S = 0.05
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def watch(lab: Lab, port: int, ready: Callable[[str], None]) -> bool:
    """Serve until a signal comes, or the lab goes; say whether it went. `ready` gets the URL."""
    try:
        listener = socket.create_server((_ADDRESS, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"--port {port}: {cause}; choose another, or leave it out") from None
    with listener:
        page, framer = prepare(lab)
        return asyncio.run(_serve(listener, page, Observer(lab, framer), ready))


async def _serve(
    listener: socket.socket, page: str, observer: Observer, ready: Callable[[str], None]
) -> bool:
    signalled = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, signalled.set)
    runner = web.AppRunner(_application(page, observer), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        observer.start()
        ready(f"http://{_ADDRESS}:{listener.getsockname()[1]}/")
        while not (signalled.is_set() or observer.ended.is_set()):
            await asyncio.sleep(_LOOK_EVERY_S)
        return not signalled.is_set()
    finally:
        observer.ended.set()
        await runner.cleanup()


def _application(page: str, observer: Observer) -> web.Application:
    script = files("emu.watch").joinpath("web/watch.js").read_text("utf-8")

    async def frames(request: web.Request) -> web.StreamResponse:
        stream = web.StreamResponse(headers=_HEADERS | {"Content-Type": "text/event-stream"})
        sent = None
        with suppress(ConnectionError):
            await stream.prepare(request)
            while not observer.ended.is_set():
                if observer.frame is not sent:
                    sent = observer.frame
                    await stream.write(b"data: " + msgspec.json.encode(sent) + b"\n\n")
                await asyncio.sleep(_LOOK_EVERY_S)
            await stream.write(b"event: end\ndata:\n\n")
        return stream

    application = web.Application(middlewares=[_only_own_name])
    application.router.add_get("/", _fixed(page, "text/html"))
    application.router.add_get("/watch.js", _fixed(script, "text/javascript"))
    application.router.add_get("/frames", frames, allow_head=False)
    return application


def _fixed(text: str, content_type: str) -> Handler:
    async def handler(request: web.Request) -> web.Response:
        return web.Response(text=text, content_type=content_type, headers=_HEADERS)

    return handler


@web.middleware
async def _only_own_name(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Else any web site could point a name of its own at loopback, and read the page."""
    if not _OWN_NAME.fullmatch(request.headers.get("Host", "")):
        raise web.HTTPForbidden(text=f"This page answers only to {_ADDRESS} and localhost.\n")
    return await handler(request)
