"""For tests of labs. Each keeps its labs in a folder of its own, apart from the user's."""

import os
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from emu.lab import registry
from tests.namespaces import LBR, run
from tests.real import is_alive, wait_for


@contextmanager
def own_labs(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LBR_LABS", str(folder))
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # Hundreds of Pythons will start.
        try:
            yield folder
        finally:
            for name in registry.labs():
                registry.take_down(name)
    wait_for(lambda: not started_for(folder))
    assert not list(folder.iterdir())


def started_for(folder):
    """The live processes that were started with this folder of labs."""
    mark, found = os.fsencode(f"LBR_LABS={folder}"), set()
    for path in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            if mark in path.read_bytes().split(b"\0") and is_alive(path.parent.name):
                found.add(int(path.parent.name))
    return found


def at(lab, node, *command, **options):
    return run(*LBR, "exec", lab, node, "--", *command, **options)


def node_in(status, name):
    return next(node for node in status["nodes"] if node["name"] == name)


def link_in(status, src, dst):
    return next(link for link in status["links"] if (link["src"], link["dst"]) == (src, dst))
