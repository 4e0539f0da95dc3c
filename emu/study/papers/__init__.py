"""One experiment for each paper: a module that defines `EXPERIMENT`."""

NAMES = {
    "distance-vector": "distance_vector",
    "bounded-randomization": "bounded_randomization",
    "deadlines": "deadlines",
    "rocketfuel": "rocketfuel",
    "multipath": "multipath",
}
"""Each experiment's name, and its module."""
