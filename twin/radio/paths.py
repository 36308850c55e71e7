"""What a channel law works on: its parameters, the antennas, and the paths from one to many."""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints
from twin.numerics.jit import allocating, inline
from twin.radio.sight import Undecided, room_for_links


class Propagation(NamedTuple):
    """The channel model. A deviation of 0 dB switches shadowing off."""

    law: int  # its place in LAWS
    highway: bool
    gain_at_1m: float  # G
    exponent: float  # α
    log_carrier: float  # log10 of the frequency in GHz
    free_space_floor: bool
    antenna_m: float
    blocker_m: float
    base_antenna_m: float
    v2v_antennas: float  # the gains of both ends, multiplied
    v2i_antennas: float
    los_deviation_db: float
    nlos_deviation_db: float
    v2i_deviation_db: float
    decorrelation_m: float  # 0: drawn anew at every refresh
    v2i_decorrelation_m: float
    cutoff_m: float  # infinite for none
    cutoff_nlos_m: float
    fading: bool
    fading_per_subchannel: bool


class Nodes(NamedTuple):
    """Every antenna at one instant: the vehicles, then the base stations."""

    x_m: Floats
    y_m: Floats
    z_m: Floats  # of the ground that it stands on
    vx_mps: Floats
    vy_mps: Floats
    odometer_m: Floats
    key: Ints
    vehicles: int
    time_us: int


class Paths(NamedTuple):
    """Working space for the links of one node. The caller fills `node` and reads the rest."""

    node: Indices
    dx_m: Floats
    dy_m: Floats
    dz_m: Floats
    link: Ints  # its key
    travelled: Floats  # by both ends, in decorrelation distances
    blocked: Flags  # by a building
    shadow_db: Floats
    gain: Floats
    undecided: Undecided


@allocating
def room_for_paths(size: int) -> Paths:
    dx_m, dy_m, dz_m, travelled = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    node, link, blocked = (
        np.empty(size, np.int32),
        np.empty(size, np.int64),
        np.empty(size, np.bool_),
    )
    shadow_db, gain, rest = np.zeros(size), np.empty(size), room_for_links(size)
    return Paths(node, dx_m, dy_m, dz_m, link, travelled, blocked, shadow_db, gain, rest)


@inline
def has_shadowing(propagation: Propagation) -> bool:
    return propagation.los_deviation_db > 0 or propagation.nlos_deviation_db > 0


@inline
def level_m2(paths: Paths, k: int) -> float:
    """A path's length in the plane, squared."""
    return float(paths.dx_m[k] * paths.dx_m[k] + paths.dy_m[k] * paths.dy_m[k])


@inline
def squared_m2(paths: Paths, k: int) -> float:
    """Its length in three dimensions, squared."""
    return float(level_m2(paths, k) + paths.dz_m[k] * paths.dz_m[k])


@inline
def is_cut(propagation: Propagation, paths: Paths, k: int) -> bool:
    """Whether it is too long to count as interference."""
    limit_m = propagation.cutoff_nlos_m if paths.blocked[k] else propagation.cutoff_m
    return bool(squared_m2(paths, k) > limit_m * limit_m)
