"""A mobile radio network: where the nodes are, and the air that they share."""
