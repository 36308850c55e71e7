"""The paper's channel: equation (3) without its fading, G · d^−α."""

import math

from twin.numerics.jit import inline, kernel
from twin.numerics.vectormath import from_db
from twin.radio.paths import Paths, Propagation, has_shadowing, squared_m2


@inline
def power_law(distance_m2: float, exponent: float) -> float:
    """d^−α of equation (3), from d². Unlike the paper's it stops rising at 1 m."""
    if exponent == 3.0:
        return inverse_cube(distance_m2)
    return math.pow(max(distance_m2, 1.0), -0.5 * exponent)


@inline
def inverse_cube(distance_m2: float) -> float:
    """The same at α = 3: with no call to pow, a loop over it is vectorised."""
    distance_m2 = max(distance_m2, 1.0)
    return 1.0 / (distance_m2 * math.sqrt(distance_m2))


@kernel
def power_law_v2v(propagation: Propagation, paths: Paths, count: int) -> None:
    paths.gain[:count] = propagation.v2v_antennas
    for k in range(count if has_shadowing(propagation) else 0):
        paths.gain[k] *= from_db(paths.shadow_db[k])
    at_1m, exponent = propagation.gain_at_1m, propagation.exponent
    if exponent == 3.0:
        for k in range(count):
            paths.gain[k] *= at_1m * inverse_cube(squared_m2(paths, k))
    else:
        for k in range(count):
            paths.gain[k] *= at_1m * power_law(squared_m2(paths, k), exponent)


@inline
def power_law_v2i(propagation: Propagation, paths: Paths, k: int, mast_m: float) -> float:
    """The paper knows no masts."""
    path_gain = propagation.gain_at_1m * power_law(squared_m2(paths, k), propagation.exponent)
    return propagation.v2i_antennas * from_db(paths.shadow_db[k]) * path_gain


def power_law_median(propagation: Propagation, distance_m: float, blocked: bool) -> float:
    return propagation.v2v_antennas * propagation.gain_at_1m * distance_m**-propagation.exponent
