"""The parts of scripts/bench.py, each with a `main`, and the peers that they run."""
