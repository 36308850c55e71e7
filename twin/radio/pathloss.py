"""Mean path loss. Distances are in metres, losses in dB.

The carrier enters as log10 of its frequency in GHz, which the caller takes once per row of links.
"""

import math

from twin.numerics.jit import inline
from twin.numerics.vectormath import from_db, log10

_NEPER_DB = 10.0 / math.log(10.0)
_LOG_2_GHZ = math.log10(2.0)
_FRIIS_DB = 20.0 * math.log10(4.0 * math.pi / 0.299792458)  # free space over 1 m at 1 GHz


@inline
def power_law(distance_m2: float, exponent: float) -> float:
    """The paper's max(d, 1 m)^−α, from the squared distance."""
    distance_m2 = max(distance_m2, 1.0)
    if exponent == 3.0:
        return inverse_cube(distance_m2)
    return math.pow(distance_m2, -0.5 * exponent)


@inline
def inverse_cube(distance_m2: float) -> float:
    """The power law at α = 3, which needs no call to pow."""
    distance_m2 = max(distance_m2, 1.0)
    return 1.0 / (distance_m2 * math.sqrt(distance_m2))


@inline
def tr37885_db(log_distance: float, log_carrier: float, blocked: bool, highway: bool) -> float:
    """TR 37.885 Table 6.2.1-1: NLOS behind a building, else LOS of the environment."""
    if blocked:
        return 36.85 + 30.0 * log_distance + 18.9 * log_carrier
    if highway:
        return 32.4 + 20.0 * log_distance + 20.0 * log_carrier
    return 38.77 + 16.7 * log_distance + 18.2 * log_carrier


@inline
def clear_probability(distance_m: float, highway: bool) -> float:
    """TR 37.885 Table 6.2-1: that no vehicle is in the way of a link that no building blocks."""
    if not highway:
        return min(1.0, 1.05 * from_db(-0.0114 * _NEPER_DB * min(distance_m, 1e4)))
    if distance_m <= 475.0:
        return min(1.0, 2.1013e-6 * distance_m * distance_m - 0.002 * distance_m + 1.0193)
    return max(0.0, 0.54 - 0.001 * (distance_m - 475.0))


@inline
def blockage_db(log_distance: float, antenna_m: float, blocker_m: float, spread: float) -> float:
    """TR 37.885's extra loss behind a vehicle (NLOSv); `spread` is a draw of unit variance."""
    if antenna_m > blocker_m:
        return 0.0
    mean_db, deviation_db = (9.0, 4.5) if antenna_m < blocker_m else (5.0, 4.0)
    return max(0.0, mean_db + max(0.0, 15.0 * log_distance - 41.0) + deviation_db * spread)


@inline
def winner_los_db(distance_m: float, log_carrier: float, antenna_m: float) -> float:
    """WINNER+ B1 in line of sight, as TR 36.885 uses it."""
    height_m = antenna_m - 1.0  # above the traffic that reflects the second ray
    distance_m = max(distance_m, 3.0)
    breakpoint_m = 4.0 * height_m * height_m * from_db(10.0 * log_carrier) / 0.3
    if distance_m < breakpoint_m:
        return 22.7 * log10(distance_m) + 27.0 + 20.0 * log_carrier
    return 40.0 * log10(distance_m) + 7.56 - 34.6 * log10(height_m) + 2.7 * log_carrier


@inline
def winner_nlos_db(leg_a_m: float, leg_b_m: float, log_carrier: float, antenna_m: float) -> float:
    """WINNER+ B1 around a corner of a Manhattan grid, from each vehicle's distance to it."""
    return min(
        _around_corner_db(leg_a_m, leg_b_m, log_carrier, antenna_m),
        _around_corner_db(leg_b_m, leg_a_m, log_carrier, antenna_m),
    )


@inline
def _around_corner_db(main_m: float, side_m: float, log_carrier: float, antenna_m: float) -> float:
    n = max(2.8 - 0.0024 * main_m, 1.84)
    corner_db = 17.9 - 12.5 * n + 10.0 * n * log10(max(side_m, 3.0)) + 3.0 * log_carrier
    return winner_los_db(main_m, log_carrier, antenna_m) + corner_db


@inline
def free_space_db(distance_m: float, log_carrier: float) -> float:
    """WINNER's form of Friis' law."""
    return 20.0 * log10(max(distance_m, 3.0)) + 46.4 + 20.0 * (log_carrier - math.log10(5.0))


@inline
def macro_db(log_distance: float, log_carrier: float) -> float:
    """TR 36.885, between a vehicle and a base station, and never less than in free space.

    Its 128.1 + 37.6 log(d / km) is TR 36.942's macro formula at 2 GHz, whose term for the carrier
    is 21 log f.
    """
    loss_db = 128.1 + 37.6 * (log_distance - 3.0) + 21.0 * (log_carrier - _LOG_2_GHZ)
    return max(loss_db, _FRIIS_DB + 20.0 * (log_distance + log_carrier))
