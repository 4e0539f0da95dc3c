"""`lbr report DIR`: what a folder holds, and who can write its report again."""

from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name

from lbrd.errors import InputError

# The file that marks each kind of folder, and the function that takes the folder to its page.
_KINDS = {
    "result.json": "emu.report.run_document:report_saved_run",
    "plan.json": "emu.report.plan_document:report_saved_plan",
    "sweep.json": "emu.study.sweep_report:report_saved_sweep",
    "reproduction.json": "emu.study.reproduce:report_saved_reproduction",
}


def report_folder(path: Path) -> Path:
    """Write the report of a folder from what is saved in it, and return the page's path."""
    folder = path.parent if path.name in _KINDS else path
    try:
        names = {entry.name for entry in folder.iterdir()}
    except OSError as error:
        raise InputError(f"{folder}: cannot be opened as a folder: {error.strerror}") from None
    for marker, function in _KINDS.items():
        if marker in names:
            report: Callable[[Path], Path] = resolve_name(function)
            return report(folder)
    if "logs" in names:
        raise InputError(f"{folder}: its run has not finished, so it has no result to report")
    raise InputError(f"{folder}: holds no results; expected one of {', '.join(_KINDS)}")
