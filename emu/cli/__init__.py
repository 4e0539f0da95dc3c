"""The `lbr` command: parse, call the library, print."""
