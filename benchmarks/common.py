"""Timing, designs that may be refused, and Markdown tables."""

import csv
import time

import branchnet as bn


def timed(function, repeats=1):
    """The result of `function()`, and its least wall time in seconds."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - start)
    return result, best


def try_design(tables):
    """The design, or None if it is refused."""
    try:
        return bn.design(tables)
    except bn.InfeasibleError:
        return None


def print_table(header, rows):
    """Print each row as it comes, since some take minutes."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def read_rows(path):
    """Return a CSV file's rows as dictionaries, without its comments and empty rows."""
    lines = path.read_text(encoding="utf-8").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return [row for row in rows if any(row.values())]
