"""Interference discs, as (x, y, radius)."""

import math


def overlap_m2(a, b, d):
    if d >= a + b:
        return 0.0
    if d <= abs(a - b):
        return math.pi * min(a, b) ** 2
    kite = math.sqrt((-d + a + b) * (d + a - b) * (d - a + b) * (d + a + b)) / 2
    # atan2 keeps its precision in a thin lens, where acos does not.
    sector_a = a * a * math.atan2(2 * kite, d * d + a * a - b * b)
    sector_b = b * b * math.atan2(2 * kite, d * d + b * b - a * a)
    return sector_a + sector_b - kite


def penalty_area_m2(discs):
    """The discs come in the order of their vehicles' ids, which settles ties."""
    ordered, total = sorted(discs, key=lambda disc: -disc[2]), 0.0
    for k, (x, y, radius) in enumerate(ordered):
        shared = [overlap_m2(radius, r, math.hypot(x - u, y - v)) for u, v, r in ordered[:k]]
        total += math.pi * radius**2 - max(shared, default=0.0)
    return total


def union_area_m2(discs):
    """Of polygons, enlarged to the circles' own areas: good to 1e-5."""
    import shapely

    corners = 512
    scale = math.sqrt(math.tau / corners / math.sin(math.tau / corners))
    polygons = [shapely.Point(x, y).buffer(r * scale, corners // 4) for x, y, r in discs]
    return shapely.union_all(polygons).area
