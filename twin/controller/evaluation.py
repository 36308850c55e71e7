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
from twin.numerics.jit import allocating, entry
from twin.radio.areas import penalty_area_m2, union_area_m2

KEPT, TWICE, TOO_MANY_RESOURCES, TOO_MANY_USERS, TWO_V2I, CLOSED, NO_ANCHOR = range(7)


@allocating
def planned_sinr(instance: Instance, user: Indices, resource: Indices) -> tuple[Floats, Floats]:
    """Each pair's SINR, by equation (9) or equation (10), and its share of the user's power."""
    share = np.ones(user.size)
    if instance.rules.share_power:
        in_subframe = np.zeros((instance.rules.subframes, instance.demand.size), np.int32)
        for pair in range(user.size):
            in_subframe[subframe_of(instance, resource[pair]), user[pair]] += 1
        for pair in range(user.size):
            share[pair] = 1.0 / in_subframe[subframe_of(instance, resource[pair]), user[pair]]

    # Chain the pairs of each resource.
    first = np.full(instance.rules.subframes * instance.rules.subchannels, -1, np.int32)
    following = np.empty(user.size, np.int32)
    for pair in range(user.size):
        following[pair], first[resource[pair]] = first[resource[pair]], pair

    sinr = np.empty(user.size)
    for pair in range(user.size):
        signal_mw, disturbance_mw = 0.0, instance.noise_mw[user[pair]]
        other = first[resource[pair]]
        while other >= 0:
            power_mw = share[other] * received_mw(instance, user[other], user[pair], resource[pair])
            if other == pair:
                signal_mw = power_mw
            else:
                disturbance_mw += power_mw
            other = following[other]
        sinr[pair] = signal_mw / disturbance_mw
    return sinr, share


@allocating
def areas_m2(instance: Instance, user: Indices, resource: Indices) -> tuple[float, float]:
    """The penalty area C of equation (18), and beside it the true union of the discs."""
    users = instance.demand.size
    has_disc = np.zeros((instance.rules.subframes, users), np.bool_)
    for pair in range(user.size):
        if is_unlicensed(instance, resource[pair]):
            has_disc[subframe_of(instance, resource[pair]), user[pair]] = True
    x_m, y_m, radius_m = np.empty(users), np.empty(users), np.empty(users)
    penalty_m2 = union_m2 = 0.0
    for subframe in range(instance.rules.subframes):
        n = 0
        for i in range(users):
            if has_disc[subframe, i]:
                x_m[n], y_m[n] = position_m(instance, instance.tx, i, subframe)
                radius_m[n] = instance.radius_m[i]
                n += 1
        penalty_m2 += penalty_area_m2(x_m[:n], y_m[:n], radius_m[:n])
        union_m2 += union_area_m2(x_m[:n], y_m[:n], radius_m[:n])
    return penalty_m2, union_m2


@entry
def first_violation(instance: Instance, user: Indices, resource: Indices) -> tuple[int, int]:
    """The first constraint of equation (15) that is broken, or KEPT, and the pair.

    (15d) asks for a dedicated resource in every subframe, which T > S rules out. In its place
    stands the anchor, condition 6 of the paper's matching.
    """
    resources = instance.rules.subframes * instance.rules.subchannels
    holders = np.empty((resources, instance.rules.users_per_resource), np.int32)
    count = np.zeros(resources, np.int32)
    held = np.zeros(instance.demand.size, np.int32)
    anchored = np.zeros((instance.rules.subframes, instance.demand.size), np.bool_)
    for pair in range(user.size):
        i, r = user[pair], resource[pair]
        for slot in range(count[r]):
            if holders[r, slot] == i:
                return TWICE, pair
            if instance.is_v2i[i] and instance.is_v2i[holders[r, slot]]:
                return TWO_V2I, pair
        if count[r] == instance.rules.users_per_resource:
            return TOO_MANY_USERS, pair
        if held[i] == instance.demand[i]:
            return TOO_MANY_RESOURCES, pair
        if not is_unlicensed(instance, r):
            anchored[subframe_of(instance, r), i] = True
        elif not unlicensed_allowed(instance, i, subframe_of(instance, r)):
            return CLOSED, pair
        holders[r, count[r]] = i
        count[r] += 1
        held[i] += 1
    for pair in range(user.size):
        if not anchored[subframe_of(instance, resource[pair]), user[pair]]:
            return NO_ANCHOR, pair
    return KEPT, -1
