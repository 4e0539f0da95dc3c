"""The tests, straight from a checkout: python3 scripts/test.py [pytest's arguments]"""

import os
import sys

from _bootstrap import ROOT, run_module

os.chdir(ROOT)
run_module("pytest", sys.argv[1:], extra="dev")
