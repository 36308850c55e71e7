"""The penalty area of each subframe, kept up to date as users join and leave the unlicensed band.

`radio.areas.penalty_area_m2` is the plain form. Here each disc remembers its largest overlap and
the user that gives it, so that a change costs one pass over the subframe's discs.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.controller.instance import Instance, position_m
from twin.numerics.arrays import Indices, Records, record_type
from twin.numerics.jit import allocating, inline, kernel
from twin.radio.areas import comes_before, overlap_m2

NOBODY = -1
_DISC = record_type(
    x_m=np.float64,
    y_m=np.float64,
    radius_m=np.float64,
    overlap_m2=np.float64,
    overlap_with=np.int32,
    user=np.int32,
)


class Discs(NamedTuple):
    disc: Records  # (subframes, most discs + 1): the spare place holds a disc on trial
    filled: Indices


@allocating
def no_discs(instance: Instance) -> Discs:
    rules = instance.rules
    places = (rules.subchannels - rules.dedicated) * rules.users_per_resource
    disc = np.empty((rules.subframes, min(places, instance.demand.size) + 1), _DISC)
    return Discs(disc, np.zeros(rules.subframes, np.int32))


@kernel
def area_change_m2(
    instance: Instance, discs: Discs, subframe: int, joins: int, leaves: int, commit: bool
) -> float:
    """How the penalty area changes if one user's disc joins and another's leaves.

    Either may be NOBODY. With `commit` the change is made.
    """
    listed, count = discs.disc[subframe], discs.filled[subframe]
    change_m2, new = 0.0, listed[count]
    if joins != NOBODY:
        new.x_m, new.y_m = position_m(instance, instance.tx, joins, subframe)
        new.radius_m, new.user = instance.radius_m[joins], joins
        new.overlap_m2, new.overlap_with = 0.0, NOBODY
    gone = count
    for k in range(count):
        disc = listed[k]
        if disc.user == leaves:
            change_m2 -= math.pi * disc.radius_m**2 - disc.overlap_m2
            gone = k
            continue
        largest_m2, partner = disc.overlap_m2, disc.overlap_with
        if leaves != NOBODY and partner == leaves:
            largest_m2, partner = _largest_overlap(instance, listed, count, disc, leaves)
        if joins != NOBODY:
            shared_m2 = _shared_m2(disc, new)
            if shared_m2 > 0.0:
                if comes_before(instance.radius_m, disc.user, joins):
                    if shared_m2 > new.overlap_m2:
                        new.overlap_m2, new.overlap_with = shared_m2, disc.user
                elif shared_m2 > largest_m2:
                    largest_m2, partner = shared_m2, np.int32(joins)
        change_m2 += disc.overlap_m2 - largest_m2
        if commit:
            disc.overlap_m2, disc.overlap_with = largest_m2, partner
    if joins != NOBODY:
        change_m2 += math.pi * new.radius_m**2 - new.overlap_m2
        count += 1
    if commit:
        if leaves != NOBODY:
            count -= 1
            listed[gone] = listed[count]
        discs.filled[subframe] = count
    return change_m2


@inline
def _largest_overlap(
    instance: Instance, listed: Records, count: int, disc: Records, without: int
) -> tuple[float, np.int32]:
    largest_m2, partner = 0.0, np.int32(NOBODY)
    for k in range(count):
        other = listed[k]
        if other.user != without and comes_before(instance.radius_m, other.user, disc.user):
            shared_m2 = _shared_m2(disc, other)
            if shared_m2 > largest_m2:
                largest_m2, partner = shared_m2, other.user
    return largest_m2, partner


@inline
def _shared_m2(a: Records, b: Records) -> float:
    # The larger radius goes first, so that a pair's overlap is the same to the last bit.
    distance_m2 = (a.x_m - b.x_m) ** 2 + (a.y_m - b.y_m) ** 2
    return overlap_m2(max(a.radius_m, b.radius_m), min(a.radius_m, b.radius_m), distance_m2)
