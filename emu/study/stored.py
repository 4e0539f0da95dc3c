"""The JSON documents that studies keep, each with its format's version."""

from pathlib import Path
from typing import TypeVar

import msgspec

from lbrd.errors import InputError

T = TypeVar("T")


def to_json(document: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(document)) + b"\n"


def load_document(path: Path, kind: type[T], version: int, field: str | None = None) -> T:
    """The whole document, or one `field` of it."""
    try:
        document = msgspec.json.decode(path.read_bytes(), type=dict)
        if document.get("format") != version:
            raise InputError(f"{path}: not in format {version}, which this lbr reads")
        return msgspec.convert(document if field is None else document.get(field), kind)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: damaged: {error}") from None
