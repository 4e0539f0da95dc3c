"""Real applications' IP packets, carried from the node where they enter to their exit."""
