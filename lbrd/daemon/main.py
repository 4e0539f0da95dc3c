"""The `lbrd` command."""

import argparse
from collections.abc import Sequence

from lbrd.daemon.nursery import serve_launcher


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="lbrd",
        description="A load-balancing router. `lbr run` starts one for each node of a network.",
    )
    parser.add_argument(
        "--launched",
        action="store_true",
        help="take the routers' settings and key from a launcher on standard input",
    )
    if not parser.parse_args(arguments).launched:
        parser.exit(2, "error: lbrd is started by the launcher; try: lbr run nsfnet\n")
    serve_launcher()
    return 0
