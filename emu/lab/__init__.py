"""Labs that stay up, and the namespaces that they and `--backend netns` run in."""
