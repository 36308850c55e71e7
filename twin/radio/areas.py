"""Interference discs: their radii, overlaps, penalty area and true union."""

import math
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Floats, Ints
from twin.numerics.draws import derive, exponential, mix, purpose
from twin.numerics.jit import allocating, inline, kernel

LOGARITHM, ROOT, FIXED = range(3)
_RADIUS = purpose("radius")


class RadiusLaw(NamedTuple):
    """L as a function of x = scale · |h0|²: log_α x, x^(1/α), or `scale` itself in metres."""

    form: int
    scale: float
    exponent: float
    fading: bool


@inline
def radius_m(law: RadiusLaw, fading_gain: float) -> float:
    """L, within which a transmitter disturbs VANET: equation (4), log_α(P G |h0|² / Pr).

    The paper prints a logarithm where its own path loss gives the α-th root; `law.form` chooses.
    """
    if law.form == LOGARITHM:
        return max(0.0, math.log(law.scale * fading_gain) / math.log(law.exponent))
    if law.form == ROOT:
        return math.pow(law.scale * fading_gain, 1.0 / law.exponent)
    return law.scale


@kernel
def draw_radii_m(law: RadiusLaw, keys: Ints, cycle: int, radii_m: Floats) -> None:
    """The radius of each transmitter in a cycle, from a fade of its own."""
    cycle_key = derive(_RADIUS, cycle)
    for i in range(keys.size):
        radii_m[i] = radius_m(law, exponential(mix(cycle_key ^ keys[i])) if law.fading else 1.0)


@inline
def overlap_m2(radius_a_m: float, radius_b_m: float, distance_m2: float) -> float:
    """The area that two discs share: equation (5), from the squared distance of their centres.

    Its two branches are the same lens. It lacks the case of one disc inside the other.
    """
    if distance_m2 >= (radius_a_m + radius_b_m) ** 2:
        return 0.0
    return _shared_m2(radius_a_m, radius_b_m, math.sqrt(distance_m2))


@kernel
def _shared_m2(a: float, b: float, d: float) -> float:
    if d <= abs(a - b):
        return math.pi * min(a, b) ** 2
    angle_a, angle_b = _half_angle(a, b, d), _half_angle(b, a, d)
    return a * a * angle_a + b * b * angle_b - a * d * math.sin(angle_a)


@inline
def _half_angle(a: float, b: float, d: float) -> float:
    """Half the arc of circle a that lies inside circle b, where the two cross."""
    return math.acos(min(1.0, max(-1.0, (d * d + (a - b) * (a + b)) / (2.0 * a * d))))


@inline
def comes_before(radii_m: Floats, a: int, b: int) -> bool:
    """The order of the penalty area: the larger disc first, and of equal ones the lower index."""
    return bool(radii_m[a] > radii_m[b] or (radii_m[a] == radii_m[b] and a < b))


@kernel
def penalty_area_m2(x_m: Floats, y_m: Floats, radii_m: Floats) -> float:
    """A subframe's sum of equation (14): each disc adds f_i, its area less an overlap.

    That is equation (6), for the largest overlap as in equation (7). But only the discs that come
    before it count: else two neighbours would both take off the part that they share.
    """
    total_m2 = 0.0
    for i in range(radii_m.size):
        largest_m2 = 0.0
        for j in range(radii_m.size):
            if comes_before(radii_m, j, i):
                distance_m2 = (x_m[i] - x_m[j]) ** 2 + (y_m[i] - y_m[j]) ** 2
                largest_m2 = max(largest_m2, overlap_m2(radii_m[i], radii_m[j], distance_m2))
        total_m2 += math.pi * radii_m[i] ** 2 - largest_m2
    return total_m2


@allocating
def union_area_m2(x_m: Floats, y_m: Floats, radii_m: Floats) -> float:
    """The exact area of the union, by Green's theorem over the arcs that no other disc covers."""
    covered = np.empty((2 * radii_m.size, 2))
    total_m2 = 0.0
    for i in range(radii_m.size):
        arcs = _covered_arcs(x_m, y_m, radii_m, i, covered)
        x, y, reached = x_m[i] - x_m[0], y_m[i] - y_m[0], -math.pi
        for k in range(arcs):
            if covered[k, 0] > reached:
                total_m2 += _swept_m2(x, y, radii_m[i], reached, covered[k, 0])
            reached = max(reached, covered[k, 1])
        total_m2 += _swept_m2(x, y, radii_m[i], reached, math.pi)
    return total_m2


@inline
def _covered_arcs(x_m: Floats, y_m: Floats, radii_m: Floats, i: int, covered: Floats) -> int:
    """List, in order, the angles (from, to) within ±π where circle i runs inside another disc."""
    arcs = 0
    for j in range(radii_m.size):
        dx, dy = x_m[j] - x_m[i], y_m[j] - y_m[i]
        if j == i or dx * dx + dy * dy >= (radii_m[i] + radii_m[j]) ** 2:
            continue
        d = math.sqrt(dx * dx + dy * dy)
        if d <= abs(radii_m[i] - radii_m[j]):
            if comes_before(radii_m, j, i):
                covered[0, 0], covered[0, 1] = -math.pi, math.pi
                return 1
            continue
        middle, half = math.atan2(dy, dx), _half_angle(radii_m[i], radii_m[j], d)
        arcs = _insert(covered, arcs, max(middle - half, -math.pi), min(middle + half, math.pi))
        if middle - half < -math.pi:
            arcs = _insert(covered, arcs, middle - half + math.tau, math.pi)
        elif middle + half > math.pi:
            arcs = _insert(covered, arcs, -math.pi, middle + half - math.tau)
    return arcs


@inline
def _insert(covered: Floats, arcs: int, start: float, end: float) -> int:
    k = arcs
    while k > 0 and covered[k - 1, 0] > start:
        covered[k, 0], covered[k, 1] = covered[k - 1, 0], covered[k - 1, 1]
        k -= 1
    covered[k, 0], covered[k, 1] = start, end
    return arcs + 1


@inline
def _swept_m2(x: float, y: float, r: float, start: float, end: float) -> float:
    """½ ∮ (x dy − y dx) along an arc of the circle around (x, y)."""
    chord = x * (math.sin(end) - math.sin(start)) - y * (math.cos(end) - math.cos(start))
    return 0.5 * r * (r * (end - start) + chord)
