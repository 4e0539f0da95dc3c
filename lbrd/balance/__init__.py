"""How a source picks a path: one small module for each scheme."""
