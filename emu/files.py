"""Writing files so that nothing is lost: whole or not at all, and never over a user's own."""

import os
import secrets
from pathlib import Path

from lbrd.errors import InputError


def write_atomically(path: Path, content: bytes, *, overwrite: bool = False) -> None:
    """Write `path` in one step, refusing to replace an existing file unless told to."""
    draft = path.parent / f".lbr-{secrets.token_hex(8)}.tmp"
    try:
        if not overwrite and os.path.lexists(path):
            raise InputError(f"{path}: already exists; choose another name, or remove it")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error
