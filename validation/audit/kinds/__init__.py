"""The kinds of case. Each module has `FAMILIES`, from which cases are drawn, and `examine`."""
