"""Interference discs that follow the power: a user's power in one band and subframe."""

import numpy as np

from twin.controller.adaptive.levels import LEVEL_RATIO, LEVELS, at_power
from twin.controller.instance import Ends
from twin.numerics.arrays import Floats, Indices, Ints, Records
from twin.numerics.jit import entry
from twin.numerics.units import SUBFRAME_S
from twin.radio.air import DEDICATED
from twin.radio.areas import LOGARITHM, ROOT, RadiusLaw, penalty_area_m2, union_area_m2


def radii_by_level_m(law: RadiusLaw, full_m: Floats, reach_m: Floats) -> Floats:
    """(users, levels), from equation (4) at full power, or from the mean loss's `reach_m`."""
    shares = LEVEL_RATIO ** -np.arange(LEVELS)
    if law.form == LOGARITHM:
        return np.asarray(np.maximum(full_m[:, None] + np.log(shares) / np.log(law.exponent), 0))
    return np.outer(
        full_m, shares ** (1 / law.exponent) if law.form == ROOT else reach_m / reach_m[0]
    )


def bursts(pairs: Records, subframes: int) -> tuple[Ints, Ints, Floats]:
    """A burst is what a user sends in one band and subframe.

    Returns each burst's first pair, in order of cell and subframe; each pair's burst; and each
    burst's power.
    """
    slot = pairs["cell"].astype(np.int64) * subframes + pairs["subframe"]
    key = (slot << 32) + 2 * pairs["user"] + (pairs["channel"] != DEDICATED)
    _, first, burst = np.unique(key, return_index=True, return_inverse=True)
    return first, burst, np.bincount(burst, pairs["power_mw"]).astype(float)


@entry
def at_powers(tables: Floats, user: Indices, share: Floats) -> Floats:
    values = np.empty(user.size)
    for k in range(user.size):
        values[k] = at_power(tables[user[k]], share[k])
    return values


@entry
def sum_areas(discs: Records, tx: Ends, ahead_s: float, rows: Records) -> None:
    """Each cell's areas, from one pair of each unlicensed burst, in order of cell and subframe."""
    for row in rows:
        row.penalty_area_m2 = row.union_area_m2 = 0.0
    x_m, y_m, radius_m, n = np.empty(discs.size), np.empty(discs.size), np.empty(discs.size), 0
    for k, disc in enumerate(discs):
        waiting_s = ahead_s + disc.subframe * SUBFRAME_S
        x_m[n] = tx.x_m[disc.user] + tx.vx_mps[disc.user] * waiting_s
        y_m[n] = tx.y_m[disc.user] + tx.vy_mps[disc.user] * waiting_s
        radius_m[n], n = disc.radius_m, n + 1
        following = discs[min(k + 1, discs.size - 1)]
        if k + 1 == discs.size or (following.cell, following.subframe) != (
            disc.cell,
            disc.subframe,
        ):
            rows[disc.cell].penalty_area_m2 += penalty_area_m2(x_m[:n], y_m[:n], radius_m[:n])
            rows[disc.cell].union_area_m2 += union_area_m2(x_m[:n], y_m[:n], radius_m[:n])
            n = 0
