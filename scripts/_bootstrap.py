"""Sets up `.venv` in the checkout, using nothing but Python itself."""

import hashlib
import os
import runpy
import shutil
import subprocess
import sys
import venv
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"


def run_module(module: str, arguments: "list[str]", extra: str = "") -> NoReturn:
    """Install lbr with `extra` if that has not been done, and become `python -m module`."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"error: lbr needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    recipe = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    if not os.environ.get("LBR_PLAIN"):  # Installing compiles the core, so a change calls for it.
        recipe += runpy.run_path(str(ROOT / "lbrd" / "compiled.py"))["source_digest"]().encode()
    # One stamp, for the latest installation: an older one's compiled core has been replaced.
    digest, stamp = hashlib.sha256(recipe).hexdigest(), VENV / "installed"
    installed = stamp.read_text().split() if stamp.exists() and PYTHON.exists() else []
    if not set(installed) >= {digest, *extra.split()}:
        print(f"Installing into {VENV}, which takes a minute or two.", file=sys.stderr)
        _install(f"{ROOT}[{extra}]" if extra else str(ROOT))
        stamp.write_text(f"{digest} {extra}")
    os.execv(PYTHON, [str(PYTHON), "-m", module, *arguments])


def _install(requirement: str) -> None:
    if not PYTHON.exists():
        venv.create(VENV, symlinks=True)
    command = [*_pip(), "install", "--quiet", "--editable", requirement]
    finished = subprocess.run(command, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(f"{finished.stdout}{finished.stderr}error: the installation failed")


def _pip() -> "list[str]":
    """A pip that installs into `.venv`. Debian ships Python without the usual one."""
    own = [str(PYTHON), "-m", "pip"]
    if _works([*own, "--version"]) or _works([str(PYTHON), "-m", "ensurepip"]):
        return own
    outside = [sys.executable, "-m", "pip", "--python", str(PYTHON)]
    if _works([*outside, "--version"]):
        return outside
    if uv := shutil.which("uv"):
        os.environ["VIRTUAL_ENV"] = str(VENV)
        return [uv, "pip"]
    sys.exit("error: this Python has no pip; on Debian or Ubuntu, run: apt install python3-venv")


def _works(command: "list[str]") -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0
