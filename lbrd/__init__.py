"""One load-balancing router: a pure core, and in `daemon` the process that runs it."""
