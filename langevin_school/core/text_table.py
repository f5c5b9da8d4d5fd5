"""Plain-text tables."""

from collections.abc import Sequence


def cell(value: object) -> str:
    text = "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return "".join(each if each.isprintable() else " " for each in text)


def table(rows: Sequence[Sequence[object]]) -> str:
    """The rows with their columns aligned. A float has six digits, and None is a dash."""
    cells = [[cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
