"""Telling a file's format from how it begins."""

import re
from enum import Enum, auto


class Format(Enum):
    XML = auto()
    JSON = auto()
    TOML = auto()
    GML = auto()
    DOT = auto()
    SNDLIB = auto()
    REPETITA_GRAPH = auto()
    REPETITA_DEMANDS = auto()
    TABLE = auto()
    """Lines of cells: what a file is if it is nothing else."""


_COMMENTS = re.compile(r"(?:\s++|(?:#|//)[^\n]*+|/\*.*?\*/)*+", re.DOTALL)
_OPENINGS = {
    Format.XML: r"<[?!]|<[\w:]+(?:\s+[\w:]+\s*=|\s*/?>\s*(?:<|\Z))",
    Format.TOML: r"\[\[?[A-Za-z_][\w.-]*\]\]?[ \t]*(?:#|\n|\Z)"
    r"|(?!sep=)[\w.\"-]+[ \t]*=[ \t]*(?:[\"'\[{\d]|true|false)",
    Format.JSON: r"\{\s*(?:[\"'}/]|\Z)|\[\s*[\[{\"\]]",
    Format.GML: r"(?:\w+[ \t]+(?:\"[^\"]*\"|[\d.]+)\s+){0,9}graph\s*\[",
    Format.DOT: r"(?i)(?:strict\s+)?(?:di)?graph\b\s*+(?:\"[^\"]*\"|[\w.]*)\s*\{",
    Format.SNDLIB: r"\?SNDlib|(?:META|NODES|LINKS|DEMANDS)\s*\(",
    Format.REPETITA_GRAPH: r"NODES[ \t]+\d+\s+label\b",
    Format.REPETITA_DEMANDS: r"DEMANDS[ \t]+\d+\s+label\b",
}


def detect(content: str) -> Format:
    comments = _COMMENTS.match(content)
    start = comments.end() if comments else 0
    top = content[start : start + 2000]
    return next((kind for kind, start in _OPENINGS.items() if re.match(start, top)), Format.TABLE)
