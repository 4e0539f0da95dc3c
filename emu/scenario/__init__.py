"""What to run: a network, schemes, flows and events."""
