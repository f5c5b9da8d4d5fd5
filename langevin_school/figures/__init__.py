"""The public `plot` and `animate`. They fetch what a figure needs, and hand it to `plots`."""
