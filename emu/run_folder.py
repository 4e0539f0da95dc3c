"""The folder that keeps one run: its scenario, its logs and its result."""

import re
import tempfile
from datetime import datetime
from itertools import count
from pathlib import Path

from emu.files import write_atomically
from emu.result import Result
from emu.scenario.model import Scenario
from emu.scenario.save import to_toml
from lbrd.errors import InputError

_CONTENTS = ("result.json", "scenario.toml", "logs")


class RunFolder:
    def __init__(self, path: Path, scenario: Scenario) -> None:
        """Claim `path`, which may exist but must not hold an earlier run."""
        self.path = path
        try:
            for name in _CONTENTS:
                if (path / name).exists():
                    raise InputError(f"{path}: already holds {name}; choose another folder")
            (path / "logs").mkdir(parents=True)  # Of two runs at once, only one can do this.
        except OSError as error:
            raise InputError(f"{path}: cannot hold the run: {error.strerror}") from error
        write_atomically(path / "scenario.toml", to_toml(scenario))

    def logs(self, number: int, label: str) -> Path:
        folder = self.path / "logs" / f"{number}-{_slug(label)}"
        folder.mkdir()
        return folder

    def save(self, result: Result) -> None:
        write_atomically(self.path / "result.json", result.to_json())


def fresh_folder(name: str) -> Path:
    """A new folder under `runs`, or among temporary files where that cannot be written."""
    stem = f"{_slug(name)}-{datetime.now():%Y%m%d-%H%M%S}"
    try:
        Path("runs").mkdir(exist_ok=True)
        for attempt in count(1):
            path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                path.mkdir()
            except FileExistsError:
                continue
            return path
    except OSError:
        pass
    return Path(tempfile.mkdtemp(prefix=f"lbr-{stem}-"))


def _slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", text)[:40].strip("-") or "run"
