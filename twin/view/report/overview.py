"""The table that opens a comparison, in words that the console and the report share."""

from collections.abc import Sequence
from typing import NamedTuple


class Line(NamedTuple):
    name: str  # its column in results.csv
    label: str
    unit: str
    meaning: str
    cells: Sequence[str]


class Caveat(NamedTuple):
    text: str
    lines: tuple[str, ...] = ()  # the names of those that it is about


class Overview(NamedTuple):
    basis: str  # what was run
    seeds: int
    heads: Sequence[str]  # the variant of each column
    lines: Sequence[Line]
    caveats: Sequence[Caveat]

    def marks(self, line: Line) -> str:
        """The numbers of the caveats about a line, as in [1, 3]."""
        numbers = [str(k) for k, each in enumerate(self.caveats, 1) if line.name in each.lines]
        return f"[{', '.join(numbers)}]" if numbers else ""
