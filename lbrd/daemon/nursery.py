"""The parent of a run's daemons.

It imports the code once and forks it, which starts forty routers in the time of one and lets them
share most of their memory. It is also what makes sure that none is left behind. The launcher holds
our standard input, and we hold a pipe to every daemon. However a process ends, the system closes
its pipes, and those below it follow.
"""

import gc
import os
import select
import shutil
import signal
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from lbrd.daemon import process
from lbrd.daemon.control import listen_privately
from lbrd.daemon.protocol import Exited, Launch, Started, framed, read_message

_GRACE_S = 2.0
_LONGEST_TEMP_PATH = 70  # A Unix socket's whole path must fit in about 100 bytes.


class Nursery:
    def __init__(self) -> None:
        roomy = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMP_PATH
        self._folder = Path(tempfile.mkdtemp(prefix="lbr-", dir=None if roomy else "/tmp"))
        self._lifeline_out, self._lifeline_in = os.pipe()
        # Until we reap a child its id cannot be reused, so these are always safe to signal.
        self._children: dict[int, int] = {}

    def fork_all(self, launch: Launch) -> Started:
        gc.freeze()  # A collection would touch, and so copy, every shared page.
        paths = [os.fsencode(self._folder / f"{n}.sock") for n in range(len(launch.daemons))]
        for number, raw_config in enumerate(launch.daemons):
            with listen_privately(paths[number]) as listener:
                pid = os.fork()
                if pid == 0:
                    os.close(self._lifeline_in)
                    null = os.open(os.devnull, os.O_RDWR)
                    os.dup2(null, 0)
                    os.dup2(null, 1)
                    will = self._will(number)
                    process.live(raw_config, launch.key, listener, self._lifeline_out, will)
            self._children[pid] = number
        return Started(paths, list(self._children))

    def watch(self) -> None:
        """Report each daemon that exits, until the launcher hangs up or we get SIGTERM."""
        signals, notify = os.pipe()
        os.set_blocking(notify, False)
        signal.set_wakeup_fd(notify)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: None)
        while True:
            for exited in self._reap():
                _tell_launcher(exited)
            ready, _, _ = select.select([0, signals], [], [])
            if 0 in ready or signal.SIGTERM in os.read(signals, 4096):
                return

    def close(self) -> None:
        os.close(self._lifeline_in)
        give_up_at = time.monotonic() + _GRACE_S
        while self._children and time.monotonic() < give_up_at:
            time.sleep(0.005)
            self._reap()
        for pid in self._children:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _reap(self) -> list[Exited]:
        exits = []
        while self._children:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if pid == 0:
                break
            number = self._children.pop(pid)
            will = self._will(number)
            last_words = will.read_text(errors="replace") if will.exists() else ""
            exits.append(Exited(number, os.waitstatus_to_exitcode(status), last_words))
        return exits

    def _will(self, number: int) -> Path:
        return self._folder / f"{number}.error"


def _tell_launcher(message: Started | Exited) -> None:
    data = framed(message)
    with suppress(BrokenPipeError):
        while data:
            data = data[os.write(1, data) :]


def serve_launcher() -> None:
    try:
        launch = read_message(sys.stdin.buffer, Launch)
    except EOFError:
        return
    nursery = Nursery()
    try:
        try:
            _tell_launcher(nursery.fork_all(launch))
        except OSError as error:
            _tell_launcher(Exited(-1, 1, error.strerror or str(error)))
        else:
            nursery.watch()
    finally:
        nursery.close()
