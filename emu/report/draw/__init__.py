"""A document's figures as SVG and PDF. Only this package imports Matplotlib."""
