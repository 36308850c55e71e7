"""V2V vehicles pair up: nearest pairs first, or at random."""

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints
from twin.numerics.draws import derive, mix, purpose
from twin.numerics.jit import entry, inline

_PARTNER = purpose("partner")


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


def pair_at_random(
    x_m: Floats, y_m: Floats, z_m: Floats, range_m: float, keys: Ints, time_us: int
) -> Indices:
    """Each vehicle's peer, or −1. In a drawn order, each draws among the free ones in range."""
    lots, by_x = _lots(keys, time_us), np.argsort(x_m, kind="stable")
    first, end = (np.searchsorted(x_m[by_x], x_m + side_m) for side_m in (-range_m, range_m + 1))
    return _draw_peers(x_m, y_m, z_m, range_m, lots, np.argsort(lots), by_x, first, end)


@entry
def _lots(keys: Ints, time_us: int) -> Ints:
    lots = np.empty_like(keys)
    for k in range(keys.size):
        lots[k] = derive(keys[k] ^ _PARTNER, time_us)
    return lots


@entry
def _draw_peers(
    x_m: Floats,
    y_m: Floats,
    z_m: Floats,
    range_m: float,
    lots: Ints,
    turns: Ints,
    by_x: Ints,
    first: Ints,
    end: Ints,
) -> Indices:
    peer = np.full(x_m.size, -1, np.int32)
    for own in turns:
        drawn, lowest = -1, 0
        for other in by_x[first[own] : end[own] if peer[own] < 0 else 0]:
            level_m2 = (x_m[other] - x_m[own]) ** 2 + (y_m[other] - y_m[own]) ** 2
            in_range = level_m2 + (z_m[other] - z_m[own]) ** 2 <= range_m**2
            lot = mix(lots[own] ^ lots[other])
            if in_range and other != own and peer[other] < 0 and (drawn < 0 or lot < lowest):
                drawn, lowest = other, lot
        if drawn >= 0:
            peer[own], peer[drawn] = drawn, own
    return peer
