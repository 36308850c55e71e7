"""V2V path loss of TR 37.885 6.2.1, in dB, from log10 of metres and of GHz."""

import math

from twin.numerics.draws import bell, mix, uniform
from twin.numerics.jit import inline, kernel
from twin.numerics.vectormath import from_db, log10
from twin.radio.paths import Paths, Propagation, level_m2, squared_m2
from twin.radio.shadowing import held

_NEPER_DB = 10.0 / math.log(10.0)
_VEHICLE_IN_THE_WAY = 4  # the link's process after the four of its shadowing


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
    """TR 37.885 6.2.1: the extra loss behind a vehicle (NLOSv); `spread` has unit variance."""
    if antenna_m > blocker_m:
        return 0.0
    mean_db, deviation_db = (9.0, 4.5) if antenna_m < blocker_m else (5.0, 4.0)
    return max(0.0, mean_db + max(0.0, 15.0 * log_distance - 41.0) + deviation_db * spread)


@kernel
def tr37885_v2v(propagation: Propagation, paths: Paths, count: int) -> None:
    for k in range(count):  # in two passes, so that each is vectorised
        paths.gain[k] = paths.shadow_db[k] - _loss_db(propagation, paths, k)
    for k in range(count):
        paths.gain[k] = propagation.v2v_antennas * from_db(paths.gain[k])


@inline
def _loss_db(propagation: Propagation, paths: Paths, k: int) -> float:
    highway, antenna_m, blocker_m = (
        propagation.highway,
        propagation.antenna_m,
        propagation.blocker_m,
    )
    log_distance = 0.5 * log10(max(squared_m2(paths, k), 1.0))
    loss_db = tr37885_db(log_distance, propagation.log_carrier, paths.blocked[k], highway)
    state = held(paths.link[k], paths.travelled[k], _VEHICLE_IN_THE_WAY)
    extra_db = blockage_db(log_distance, antenna_m, blocker_m, bell(mix(state)))
    clear = uniform(state) < clear_probability(math.sqrt(level_m2(paths, k)), highway)
    return loss_db + (0.0 if clear | paths.blocked[k] else extra_db)


def tr37885_median(propagation: Propagation, distance_m: float, blocked: bool) -> float:
    log_distance, log_carrier = math.log10(distance_m), propagation.log_carrier
    loss_db = tr37885_db(log_distance, log_carrier, blocked, propagation.highway)
    return propagation.v2v_antennas * math.pow(10.0, -loss_db / 10.0)
