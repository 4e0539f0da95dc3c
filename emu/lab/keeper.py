"""The process that a lab lives in: `python -m emu.lab.keeper FOLDER`.

It holds the folder's lock, the namespaces and the daemons' lifeline, so however it ends, the lab
ends with it. Until `lbr up` has heard that the lab is ready, and said so, it ends with `lbr up`.
"""

import os
import signal
import socket
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, NoReturn, cast

import msgspec
from msgspec.structs import replace

from emu.backends.convergence import converge
from emu.backends.fleet import launch, reserve_descriptors, start_nursery
from emu.lab import devices, fabric, processes
from emu.lab.protocol import Blueprint, LabState, NodeState, Refusal, Request, keeper_path
from emu.lab.record import read_record, write_record
from emu.lab.routers import Routers
from lbrd.daemon.control import listen_privately
from lbrd.daemon.protocol import Place, framed, read_message, write_message
from lbrd.errors import InputError, RunError

_LOOK_EVERY_S = 0.5
_CLIENTS_PATIENCE_S = 5.0


def keep(folder: Path) -> None:
    signal.signal(signal.SIGTERM, _leave)
    Path("/proc/self/comm").write_text("lbr-lab")
    _amend(folder, keeper=processes.identify(os.getpid()))
    blueprint = read_message(os.fdopen(0, "rb", buffering=0, closefd=False), Blueprint)
    threading.Thread(target=_await_release, daemon=True).start()
    with ExitStack() as cleanup:
        try:
            routers = _build(folder, blueprint, cleanup)
        except RunError as error:
            write_message(1, Refusal(str(error), is_input=False))
            return
        with keeper_path(folder) as path:
            listener = cleanup.enter_context(listen_privately(path))
        _amend(folder, ready=True)
        write_message(1, routers.state)
        _serve(listener, routers)


def _build(folder: Path, blueprint: Blueprint, cleanup: ExitStack) -> Routers:
    nodes, settings = blueprint.nodes, blueprint.nodes[0].settings
    places: list[Place] = []
    has_ipv6 = False
    lab = blueprint.lab
    nursery = None
    if lab.carriage:
        reserve_descriptors(3 * len(nodes))  # A namespace, a socket and a TUN device for each.
        nursery = cleanup.enter_context(start_nursery())  # It loads while the namespaces are made.
        places = cleanup.enter_context(fabric.build(nodes))
        found = (processes.identify_namespace(place.namespace or "") for place in places)
        _amend(folder, namespaces=tuple(filter(None, found)))
        has_ipv6 = devices.add_devices(places, settings)
    logs = folder / "logs"
    fleet = cleanup.enter_context(launch(nodes, blueprint.processes, logs, places, lab, nursery))
    clock = fleet.start(slowdown=1.0)
    converge(fleet, clock, blueprint.patience_s)
    states = [
        NodeState(
            {link.neighbor: link for link in node.links},
            places[node.number].namespace if places else None,
        )
        for node in nodes
    ]
    return Routers(fleet, LabState(settings, lab.carriage, has_ipv6, clock, states, clock.now()))


def _serve(listener: socket.socket, routers: Routers) -> NoReturn:
    listener.settimeout(_LOOK_EVERY_S)
    while True:
        routers.note_exits()
        with suppress(OSError, EOFError, msgspec.DecodeError), listener.accept()[0] as line:
            line.settimeout(_CLIENTS_PATIENCE_S)
            with line.makefile("rb") as stream:
                request = read_message(cast(BinaryIO, stream), Request)
            try:
                line.sendall(framed(routers.answer(request)))
            except (InputError, RunError) as error:
                line.sendall(framed(Refusal(str(error), isinstance(error, InputError))))


def _amend(folder: Path, **changes: object) -> None:
    record = read_record(folder)
    assert record
    write_record(folder, replace(record, **changes))


def _await_release() -> None:
    if not os.read(0, 1):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def _leave(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A second one must not cut the tidying short.
    sys.exit()


if __name__ == "__main__":
    keep(Path(sys.argv[1]))
