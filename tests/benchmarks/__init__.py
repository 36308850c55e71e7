"""The speed and memory targets. `make bench` runs them all; none is a test."""

from rich.console import Console
from rich.table import Table
from rich.text import Text


def show(rows):
    """Print rows of (what, measured, target, met); `met` is None where there is no target."""
    table = Table("what", "measured", "target", "")
    for what, measured, target, met in rows:
        verdict = "" if met is None else "met" if met else "MISSED"
        table.add_row(*map(Text, (what, measured, target, verdict)))
    Console(width=max(Console().width, 130)).print(table)
