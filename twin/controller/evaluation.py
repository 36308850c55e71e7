"""What an allocation gives as planned, and whether it keeps the constraints.

An allocation is two arrays of one length: a user and a resource for each pair.
"""

import numpy as np

from twin.controller.instance import (
    Instance,
    is_unlicensed,
    position_m,
    received_mw,
    subframe_of,
    unlicensed_allowed,
)
from twin.numerics.arrays import Floats, Indices
from twin.numerics.jit import entry
from twin.radio.areas import penalty_area_m2, union_area_m2

KEPT, TWICE, TOO_MANY_RESOURCES, TOO_MANY_USERS, TWO_V2I, CLOSED, NO_ANCHOR = range(7)


@entry
def planned_sinr(p: Instance, user: Indices, resource: Indices) -> tuple[Floats, Floats]:
    """Each pair's SINR, equations (9) and (10), and its share of the user's power."""
    share = np.ones(user.size)
    if p.rules.share_power:
        in_subframe = np.zeros((p.rules.subframes, p.demand.size), np.int32)
        for pair in range(user.size):
            in_subframe[subframe_of(p, resource[pair]), user[pair]] += 1
        for pair in range(user.size):
            share[pair] = 1.0 / in_subframe[subframe_of(p, resource[pair]), user[pair]]

    # Chain the pairs of each resource.
    first = np.full(p.rules.subframes * p.rules.subchannels, -1, np.int32)
    following = np.empty(user.size, np.int32)
    for pair in range(user.size):
        following[pair], first[resource[pair]] = first[resource[pair]], pair

    sinr = np.empty(user.size)
    for pair in range(user.size):
        signal_mw, disturbance_mw = 0.0, p.noise_mw[user[pair]]
        other = first[resource[pair]]
        while other >= 0:
            power_mw = share[other] * received_mw(p, user[other], user[pair], resource[pair])
            if other == pair:
                signal_mw = power_mw
            else:
                disturbance_mw += power_mw
            other = following[other]
        sinr[pair] = signal_mw / disturbance_mw
    return sinr, share


@entry
def areas_m2(p: Instance, user: Indices, resource: Indices) -> tuple[float, float]:
    """The penalty area C of equation (18), and beside it the true union of the discs."""
    users = p.demand.size
    has_disc = np.zeros((p.rules.subframes, users), np.bool_)
    for pair in range(user.size):
        if is_unlicensed(p, resource[pair]):
            has_disc[subframe_of(p, resource[pair]), user[pair]] = True
    x_m, y_m, radius_m = np.empty(users), np.empty(users), np.empty(users)
    penalty_m2 = union_m2 = 0.0
    for subframe in range(p.rules.subframes):
        n = 0
        for i in range(users):
            if has_disc[subframe, i]:
                x_m[n], y_m[n] = position_m(p, p.tx, i, subframe)
                radius_m[n] = p.radius_m[i]
                n += 1
        penalty_m2 += penalty_area_m2(x_m[:n], y_m[:n], radius_m[:n])
        union_m2 += union_area_m2(x_m[:n], y_m[:n], radius_m[:n])
    return penalty_m2, union_m2


@entry
def first_violation(p: Instance, user: Indices, resource: Indices) -> tuple[int, int]:
    """The first of the constraints (15a) to (15d) that is broken, or KEPT, and the pair.

    (15d) asks for a dedicated resource in every subframe, which T > S rules out. In its place
    stands the anchor, condition 6 of the paper's matching.
    """
    resources = p.rules.subframes * p.rules.subchannels
    holders = np.empty((resources, p.rules.users_per_resource), np.int32)
    count = np.zeros(resources, np.int32)
    held = np.zeros(p.demand.size, np.int32)
    anchored = np.zeros((p.rules.subframes, p.demand.size), np.bool_)
    for pair in range(user.size):
        i, r = user[pair], resource[pair]
        for slot in range(count[r]):
            if holders[r, slot] == i:
                return TWICE, pair
            if p.is_v2i[i] and p.is_v2i[holders[r, slot]]:
                return TWO_V2I, pair
        if count[r] == p.rules.users_per_resource:
            return TOO_MANY_USERS, pair
        if held[i] == p.demand[i]:
            return TOO_MANY_RESOURCES, pair
        if not is_unlicensed(p, r):
            anchored[subframe_of(p, r), i] = True
        elif not unlicensed_allowed(p, i, subframe_of(p, r)):
            return CLOSED, pair
        holders[r, count[r]] = i
        count[r] += 1
        held[i] += 1
    for pair in range(user.size):
        if not anchored[subframe_of(p, resource[pair]), user[pair]]:
            return NO_ANCHOR, pair
    return KEPT, -1
