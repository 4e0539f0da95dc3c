"""The life of a standalone daemon, from its config to its goodbye."""

import asyncio
import signal
import sys
from contextlib import ExitStack, closing
from typing import Any

from structlog.typing import FilteringBoundLogger

from lbrd.daemon.loop import PacedLoop
from lbrd.daemon.standalone import metrics
from lbrd.daemon.standalone.config import HostConfig
from lbrd.daemon.standalone.kernel import Kernel, open_device
from lbrd.daemon.standalone.key import bound_key, fingerprint
from lbrd.daemon.standalone.router import HostRouter
from lbrd.daemon.standalone.schema import write_endpoint
from lbrd.logs import log_to


def serve(config: HostConfig, key: bytes) -> None:
    """Route until SIGTERM or SIGINT."""
    log = log_to(sys.stderr).bind(node=config.node.name)
    with ExitStack() as cleanup, asyncio.Runner(loop_factory=PacedLoop) as runner:
        runner.run(_route(config, bound_key(key, config.node.settings), log, cleanup))
    log.info("stopped")


async def _route(
    config: HostConfig, key: bytes, log: FilteringBoundLogger, at_exit: ExitStack
) -> None:
    loop, settings = asyncio.get_running_loop(), config.node.settings
    ended: asyncio.Future[None] = loop.create_future()

    def stop() -> None:
        if not ended.done():
            ended.set_result(None)

    def fail(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        # asyncio would log a failed callback and go on, with a router that no longer routes.
        if not ended.done():
            ended.set_exception(context.get("exception") or RuntimeError(context["message"]))

    loop.set_exception_handler(fail)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop)
    with ExitStack() as cleanup:
        tun = kernel = None
        if config.device:
            tun = at_exit.enter_context(closing(open_device(config.device)))
            kernel = cleanup.enter_context(closing(Kernel(config, log)))
            await kernel.configure()
        router = HostRouter(config, key, tun, log)
        if config.metrics:
            cleanup.enter_context(
                metrics.serving(config.metrics, router.snapshot, settings.directory)
            )
        cleanup.callback(router.shut_down)
        work = [ended]
        if kernel:
            work.append(asyncio.create_task(kernel.follow(router.prefixes)))
        network = fingerprint(settings).hex()[:8]
        log.info("listening", address=write_endpoint(config.listen), network=network)
        for finished in (await asyncio.wait(work, return_when=asyncio.FIRST_COMPLETED))[0]:
            finished.result()
