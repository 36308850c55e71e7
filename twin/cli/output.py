"""What commands print. Users' text is never read as markup, and a pipe gets plain lines."""

import sys
from collections.abc import Sequence
from contextlib import suppress


def warn(message: str) -> None:
    """Print a notice or an error, apart from the results."""
    with suppress(OSError):  # the terminal may have closed
        print(message, file=sys.stderr, flush=True)


def print_columns(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for cells in rows:
        print("  ".join(map(str.ljust, cells, widths)).rstrip())


def show_size(size_bytes: float) -> str:
    for unit in ("kB", "MB", "GB"):
        size_bytes /= 1000
        if size_bytes < 1000 or unit == "GB":
            break
    return f"{size_bytes:,.1f} {unit}"
