"""V2V vehicles pair up, nearest pairs first."""

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints
from twin.numerics.jit import entry, inline


def pair_up(x_m: Floats, y_m: Floats, z_m: Floats, range_m: float) -> Indices:
    """Each vehicle's peer, or −1. Of equally long pairs, the one with the lower indices wins."""
    return _pair_up(x_m, y_m, z_m, np.argsort(x_m, kind="stable"), range_m)


@entry
def _pair_up(x_m: Floats, y_m: Floats, z_m: Floats, by_x: Ints, range_m: float) -> Indices:
    """Two free vehicles that are each other's nearest are paired before any other pair of either.

    So follow nearest neighbours until two meet: no list of all pairs is needed.
    """
    peer = np.full(x_m.size, -1, np.int32)
    done = np.zeros(x_m.size, np.bool_)
    chain = np.empty(x_m.size, np.int64)  # of places in `by_x`
    for start in range(x_m.size):
        chain[0], length = start, int(not done[start])
        while length > 0:
            last = chain[length - 1]
            nearest = _nearest(x_m, y_m, z_m, by_x, done, last, range_m)
            if nearest < 0:
                done[last] = True
                length -= 1
            elif length > 1 and nearest == chain[length - 2]:
                peer[by_x[last]], peer[by_x[nearest]] = by_x[nearest], by_x[last]
                done[last] = done[nearest] = True
                length -= 2
            else:
                chain[length] = nearest
                length += 1
    return peer


@inline
def _nearest(
    x_m: Floats, y_m: Floats, z_m: Floats, by_x: Ints, done: Flags, own: int, range_m: float
) -> int:
    nearest, best = -1, (range_m * range_m, by_x.size)
    for direction in (-1, 1):
        place = own + direction
        while 0 <= place < by_x.size:
            dx_m, dy_m = x_m[by_x[place]] - x_m[by_x[own]], y_m[by_x[place]] - y_m[by_x[own]]
            if dx_m * dx_m > best[0]:
                break
            dz_m = z_m[by_x[place]] - z_m[by_x[own]]
            candidate = (dx_m * dx_m + dy_m * dy_m + dz_m * dz_m, by_x[place])
            if not done[place] and candidate < best:
                nearest, best = place, candidate
            place += direction
    return nearest
