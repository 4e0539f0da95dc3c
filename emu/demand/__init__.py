"""Traffic matrices: who sends how much to whom."""
