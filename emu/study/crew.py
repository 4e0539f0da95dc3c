"""The processes that do runs on this machine, for a local sweep or for a Dask worker.

Each run is in a process apart, so one that crashes takes nothing with it, and threads can wait on
several at once.
"""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import Pipe
from pathlib import Path

from msgspec.structs import replace

from emu.backends.summary import scheme_label
from emu.study.job import Failure, Job, Outcome

_ATTEMPTS = 2  # A process may be killed through no fault of its run.


class Crew:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._hands: set[_Hand] = set()
        self._idle: list[_Hand] = []
        self._dismissed = False

    def run(self, job: Job) -> Outcome:
        """Do `job`, and wait for it. Any number of threads may call this."""
        ending = "was not started"
        for _ in range(_ATTEMPTS):
            if (hand := self._hire()) is None:
                break
            try:
                with _unpacked(job) as ready:
                    hand.connection.send(ready)
                    outcome: Outcome = hand.connection.recv()
            except (EOFError, OSError):
                ending = self._retire(hand)
                continue
            # A user's scheme may leave state behind, and so may a failure.
            if isinstance(outcome, Failure) or ":" in job.scheme:
                self._retire(hand)
            else:
                self._idle.append(hand)
            if isinstance(outcome, Failure):  # It should name the user's file, not our copy.
                copy, original = (x.scheme.rpartition(":")[0] for x in (ready, job))
                return replace(outcome, cause=outcome.cause.replace(copy, original))
            return outcome
        return Failure(f"its process {ending}")

    def dismiss(self) -> None:
        """End every process, busy or not."""
        with self._lock:
            self._dismissed = True
            hands = list(self._hands)
        for hand in hands:
            hand.end()

    def _hire(self) -> "_Hand | None":
        with self._lock:
            if self._dismissed:
                return None
            hand = self._idle.pop() if self._idle else _Hand()
            self._hands.add(hand)
            return hand

    def _retire(self, hand: "_Hand") -> str:
        with self._lock:
            self._hands.discard(hand)
        status = hand.end()
        hand.connection.close()
        if status < 0:
            return f"was ended by signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}"


class _Hand:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "emu.study.hand", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=2,  # What a user's scheme prints must stay out of --json.
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                # Ctrl-C is for the sweep, which then ends this. A session of its own would also
                # get a share of the processor of its own, and so escape the user's `nice`.
                process_group=0,
            )

    def end(self) -> int:
        self._process.kill()
        return self._process.wait()


@contextmanager
def _unpacked(job: Job) -> Iterator[Job]:
    """`job`, with the scheme that it carries as a file on this machine."""
    if job.scheme_file is None:
        yield job
        return
    with tempfile.TemporaryDirectory(prefix="lbr-scheme-") as folder:
        name = str(Path(folder, scheme_label(job.scheme)))
        Path(name.rpartition(":")[0]).write_bytes(job.scheme_file)
        yield replace(job, scenario=replace(job.scenario, schemes=(name,)))
