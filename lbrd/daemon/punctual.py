"""An event loop for daemons that carry real applications' packets.

Built-in traffic lives in model time, and loses nothing by waiting for a tick. An application
feels every late wake-up. So here wake-ups are rationed by a token bucket instead: a lightly loaded
daemon wakes on the instant, and a busy one no more often than under `moderation`.
"""

import asyncio
import select
import selectors
import time

from lbrd.daemon.moderation import TICK_S

MOMENT_S = 0.0002
"""For the `Pacer`: the least sleep between two turns of work."""

_BURST_S = 16 * TICK_S


class PunctualSelector(selectors.DefaultSelector):
    _paid_until = float("-inf")

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None or timeout > 0:
            rest_s = self._paid_until - _BURST_S - time.monotonic()
            if rest_s > 0:
                time.sleep(rest_s)
                timeout = timeout and max(0.0, timeout - rest_s)
            # epoll rounds its timeout up to a millisecond. Waiting for it with `select` does not.
            is_ready = select.select([self], [], [], timeout)[0]
            self._paid_until = max(self._paid_until, time.monotonic()) + TICK_S
            if not is_ready:
                return []
        return super().select(0)


def punctual_loop() -> asyncio.AbstractEventLoop:
    return asyncio.SelectorEventLoop(PunctualSelector())
