"""`lbr watch`: a live, read-only page of a lab."""
