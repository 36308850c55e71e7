"""A rectangle of longitude and latitude."""

from collections.abc import Sequence
from typing import NamedTuple


class Box(NamedTuple):
    """In degrees."""

    west: float
    south: float
    east: float
    north: float

    @staticmethod
    def around(places: Sequence[Sequence[float]]) -> "Box":
        lons, lats = zip(*places, strict=True)
        return Box(min(lons), min(lats), max(lons), max(lats))

    def __str__(self) -> str:
        return ",".join(f"{round(side, 5):.10g}" for side in self)

    def holds(self, lon: float, lat: float) -> bool:
        return self.west <= lon <= self.east and self.south <= lat <= self.north

    def overlaps(self, other: "Box") -> bool:
        shared = self.within(other)
        return shared.west <= shared.east and shared.south <= shared.north

    def within(self, other: "Box") -> "Box":
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def widened(self, by: float) -> "Box":
        return Box(self.west - by, self.south - by, self.east + by, self.north + by)

    def crossing(self, start: Sequence[float], end: Sequence[float]) -> tuple[float, float]:
        """The shares of a line at which it enters and leaves. If it misses, it leaves first."""
        enters, leaves = 0.0, 1.0
        for a, b, low, high in zip(start, end, self[:2], self[2:], strict=True):
            if a != b:
                first, last = sorted(((low - a) / (b - a), (high - a) / (b - a)))
                enters, leaves = max(enters, first), min(leaves, last)
            elif not low <= a <= high:
                return 1.0, 0.0
        return enters, leaves
