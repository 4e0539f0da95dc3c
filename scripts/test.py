"""The tests, straight from a checkout: python3 scripts/test.py [pytest's arguments]"""

import os
import sys

from _bootstrap import ROOT, run_module

os.chdir(ROOT)
# The whole suite runs in two processes: see `pytest_collection_modifyitems` in tests/conftest.py.
run_module("pytest", sys.argv[1:] or ["-n", "2", "--dist", "loadgroup"], extra="dev")
