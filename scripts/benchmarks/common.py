"""What the benchmarks share: building a peer, and printing a table."""

import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path


def build(source: str, folder: Path, *libraries: str) -> Path:
    """Compile the C or C++ file `source`, which lies beside this one, into `folder`."""
    path = Path(__file__).with_name(source)
    program = folder / path.stem
    compiler = ["g++", "-std=c++17"] if path.suffix == ".cc" else ["gcc"]
    command = [*compiler, "-O2", str(path), "-o", str(program), *(f"-l{x}" for x in libraries)]
    try:
        subprocess.run(command, check=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"error: cannot build {source}; docs/performance.md lists the packages it needs")
    return program


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """As Markdown, each row as soon as it is ready."""
    print(f"| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()
