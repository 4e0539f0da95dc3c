"""`lbrd --config`: one router on a real host, with no launcher and no shared clock."""
