"""Whose discs overlap, and what a disc would add to a subframe's penalty.

The figures hold for the middle of the cycle and for each user's nearest neighbours only: they guide
the search, and are no part of any result.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.controller.instance import Instance, position_m
from twin.numerics.arrays import Floats, Indices, Records, record_type
from twin.numerics.jit import allocating, inline, kernel, signed
from twin.numerics.sorting import sort_by
from twin.radio.areas import comes_before, overlap_m2

_MOST_NEIGHBOURS = 10
_SWEEP = (0.8, 0.6)  # a unit vector askew to the roads of a grid
_DISC = record_type(cost=np.float64, neighbours=np.int64)
_NEIGHBOUR = record_type(overlap=np.float64, user=np.int32, is_earlier=np.bool_)


class Neighbours(NamedTuple):
    """Areas are given times λ, that is in active pairs."""

    disc: Records  # by user
    neighbour: Records  # (users, most): the one whose disc would add least comes first


@allocating
def find_neighbours(instance: Instance, is_open: bool) -> Neighbours:
    """Who is near whom, among the users that could use the unlicensed band."""
    users = instance.demand.size
    near = Neighbours(np.zeros(users, _DISC), np.empty((users, _MOST_NEIGHBOURS), _NEIGHBOUR))
    order, along_m, count, largest_m = np.empty(users, np.int32), np.empty(users), 0, 0.0
    for user in range(users if is_open and instance.rules.penalty > 0.0 else 0):
        near.disc[user].cost = instance.rules.penalty * math.pi * instance.radius_m[user] ** 2
        along_m[user] = _SWEEP[0] * instance.tx.x_m[user] + _SWEEP[1] * instance.tx.y_m[user]
        order[count], largest_m = user, max(largest_m, instance.radius_m[user])
        count += instance.demand[user] > 1
    sort_by(order[:count], along_m)
    _sweep(instance, near, order[:count], along_m[order[:count]], largest_m)
    return near


@allocating
def _sweep(
    instance: Instance, near: Neighbours, order: Indices, along_m: Floats, largest_m: float
) -> None:
    """Look both ways along the sweep, until no nearer user can come."""
    x_m, y_m = np.empty(order.size), np.empty(order.size)
    for k in range(order.size):
        x_m[k], y_m[k] = position_m(
            instance, instance.tx, signed(order[k]), instance.rules.subframes // 2
        )
    nearest, key = np.empty(_MOST_NEIGHBOURS + 1, np.int32), np.empty(_MOST_NEIGHBOURS + 1)
    for k in range(order.size):
        i, found = order[k], signed(0)
        reach_m2 = (instance.radius_m[i] + largest_m) ** 2
        for step in (-1, 1):
            other = k + step
            while 0 <= other < order.size and (along_m[other] - along_m[k]) ** 2 < reach_m2:
                distance_m2 = (x_m[other] - x_m[k]) ** 2 + (y_m[other] - y_m[k]) ** 2
                if distance_m2 < reach_m2:
                    _insert(key, nearest, found, distance_m2, order[other])
                    found = min(found + 1, _MOST_NEIGHBOURS)
                    if found == _MOST_NEIGHBOURS:
                        reach_m2 = key[found - 1]
                other += step
        count = signed(0)
        for n in range(found):  # the same lists, now ordered by the area that each would add
            j = nearest[n]
            shared = instance.rules.penalty * overlap_m2(
                instance.radius_m[i], instance.radius_m[j], key[n]
            )
            if shared > 0.0:
                _insert(key, nearest, count, near.disc[j].cost - shared, j)
                count += 1
        near.disc[i].neighbours = count
        for n in range(count):
            neighbour, j = near.neighbour[i, n], nearest[n]
            neighbour.user, neighbour.overlap = j, near.disc[j].cost - key[n]
            neighbour.is_earlier = comes_before(instance.radius_m, j, i)


@inline
def _insert(keys: Floats, values: Indices, count: int, key: float, value: int) -> None:
    """Into the first `count` entries, which are in ascending order of their keys."""
    while count > 0 and keys[count - 1] > key:
        keys[count], values[count] = keys[count - 1], values[count - 1]
        count -= 1
    keys[count], values[count] = key, value


@inline
def covered(near: Neighbours, has_disc: Indices, user: int, without: int) -> float:
    """The user's largest overlap with an earlier disc among those of a subframe, but for one."""
    largest = 0.0
    for n in range(near.disc[user].neighbours):
        other = near.neighbour[user, n]
        if other.is_earlier and has_disc[other.user] and other.user != without:
            largest = max(largest, other.overlap)
    return largest


@kernel
def added_penalty(near: Neighbours, has_disc: Indices, user: int) -> float:
    """What the user's disc adds to a subframe: itself, less what it overlaps and covers."""
    added = near.disc[user].cost - covered(near, has_disc, user, user)
    for n in range(near.disc[user].neighbours):
        other = near.neighbour[user, n]
        if has_disc[other.user] and not other.is_earlier:
            added -= max(0.0, other.overlap - covered(near, has_disc, signed(other.user), user))
    return float(added)
