"""The networks and scenarios that ship with lbr."""

from pathlib import Path


def bundled_files() -> dict[str, Path]:
    """Each bundled file by its name as a TARGET: `nsfnet` for `topologies/nsfnet.csv`."""
    package = Path(__file__).parent
    in_wheel = package / "_topologies"
    folder = in_wheel if in_wheel.is_dir() else package.parent / "topologies"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix != ".md"}
