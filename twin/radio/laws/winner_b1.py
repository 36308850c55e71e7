"""V2V path loss of TR 36.885 A.1.4: WINNER+ B1, in dB, from metres and log10 of GHz."""

import math

from twin.numerics.jit import inline, kernel
from twin.numerics.vectormath import from_db, log10
from twin.radio.paths import Paths, Propagation


@inline
def winner_los_db(distance_m: float, log_carrier: float, antenna_m: float) -> float:
    """WINNER+ B1 in line of sight, as TR 36.885 A.1.4 uses it."""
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


@kernel
def winner_b1_v2v(propagation: Propagation, paths: Paths, count: int) -> None:
    for k in range(count):
        path_m = paths.dx_m[k], paths.dy_m[k], paths.dz_m[k]
        paths.gain[k] = paths.shadow_db[k] - _loss_db(propagation, path_m, paths.blocked[k])
    for k in range(count):
        paths.gain[k] = propagation.v2v_antennas * from_db(paths.gain[k])


@inline
def _loss_db(propagation: Propagation, path_m: tuple[float, float, float], blocked: bool) -> float:
    (dx_m, dy_m, dz_m), log_carrier = path_m, propagation.log_carrier
    distance_m = math.sqrt(dx_m * dx_m + dy_m * dy_m + dz_m * dz_m)
    loss_db = winner_los_db(distance_m, log_carrier, propagation.antenna_m)
    if blocked:
        # Legs along the axes are exact on a grid. Elsewhere one can be too short for the
        # formula, which must not make a wall better than a clear view.
        corner_db = winner_nlos_db(abs(dx_m), abs(dy_m), log_carrier, propagation.antenna_m)
        loss_db = max(loss_db, corner_db)
    if propagation.free_space_floor:
        loss_db = max(loss_db, free_space_db(distance_m, log_carrier))
    return loss_db


def winner_b1_median(propagation: Propagation, distance_m: float, blocked: bool) -> float:
    leg_m = distance_m / math.sqrt(2.0)
    loss_db = _loss_db(propagation, (leg_m, leg_m, 0.0), blocked)
    return propagation.v2v_antennas * math.pow(10.0, -loss_db / 10.0)
