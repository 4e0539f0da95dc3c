"""One reader for each file format. Each fills in a `Draft`, which does all the tidying."""
