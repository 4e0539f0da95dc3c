"""An event loop that wakes at most once a tick, as a network card moderates its interrupts.

A wake-up costs far more than a packet. Work that gathers over a tick shares one wake-up and one
datagram to each neighbour, and loses nothing by it, since events keep their own model times. An
idle daemon still wakes at once. A timer that fires early cannot make a daemon spin.
"""

import asyncio
import selectors
import time

TICK_S = 0.003


class ModeratedSelector(selectors.DefaultSelector):
    _woke_at = float("-inf")

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is not None and timeout <= 0:
            return super().select(0)
        rest_s = self._woke_at + TICK_S - time.monotonic()
        if rest_s > 0:
            time.sleep(rest_s)
            timeout = timeout and max(0.0, timeout - rest_s)
        ready = super().select(timeout)
        self._woke_at = time.monotonic()
        return ready


def moderated_loop() -> asyncio.AbstractEventLoop:
    return asyncio.SelectorEventLoop(ModeratedSelector())
