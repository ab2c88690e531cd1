"""Percentiles and tables."""

from math import ceil


def percentile(values, share):
    """By nearest rank."""
    return sorted(values)[ceil(len(values) * share / 100) - 1]


def print_table(rows):
    cells = [[f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]))
