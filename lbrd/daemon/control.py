"""The control socket, through which a launcher drives a daemon."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress

import msgspec

from lbrd.daemon.protocol import LENGTH, Request, framed

_MAX_REQUEST_BYTES = 16 << 20


def listen_privately(path: bytes) -> socket.socket:
    """A listening Unix socket that only its owner can open, from its first instant."""
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    umask = os.umask(0o177)
    try:
        listener.bind(path)
    finally:
        os.umask(umask)
    listener.listen()
    return listener


async def serve(listener: socket.socket, answer: Callable[[Request], object]) -> asyncio.Server:
    """Answer requests. A client that sends anything else is hung up on."""

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        gone = (EOFError, ConnectionError, asyncio.CancelledError)
        with suppress(*gone, msgspec.DecodeError):
            while True:
                (length,) = LENGTH.unpack(await reader.readexactly(LENGTH.size))
                if length > _MAX_REQUEST_BYTES:
                    break
                request = msgspec.msgpack.decode(await reader.readexactly(length), type=Request)
                writer.write(framed(answer(request)))
                await writer.drain()
        writer.close()

    return await asyncio.start_unix_server(converse, sock=listener)
