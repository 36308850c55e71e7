"""Whose discs overlap, and what a disc would add to a subframe's penalty.

The figures hold for the middle of the cycle and for each user's nearest neighbours. They guide the
search; the `Matching` keeps the true account.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.arrays import Floats, Indices
from twin.controller.instance import Instance, position_m
from twin.controller.schedulers.matching import Matching
from twin.jit import entry, inline, signed
from twin.radio.areas import comes_before, overlap_m2

_MOST_NEIGHBOURS = 10
_SWEEP = (0.8, 0.6)  # a unit vector askew to the roads of a grid


class Neighbours(NamedTuple):
    """Areas are given times λ, that is in active pairs."""

    disc: Floats  # by user
    count: Indices
    user: Indices  # (users, most): the one whose disc would add least comes first
    overlap: Floats
    covered: Floats  # (subframes, users): a disc's largest overlap with an earlier one


def sweep_order(p: Instance) -> Indices:
    """The users who could use the unlicensed band, as a line that crosses the cell meets them."""
    able = np.flatnonzero(p.demand > 1).astype(np.int32)
    along_m = _SWEEP[0] * p.tx.x_m[able] + _SWEEP[1] * p.tx.y_m[able]
    return able[np.argsort(along_m, kind="stable")]


@entry
def find_neighbours(p: Instance, order: Indices) -> Neighbours:
    users = p.demand.size
    near = Neighbours(
        np.empty(users),
        np.zeros(users, np.int32),
        np.empty((users, _MOST_NEIGHBOURS + 1), np.int32),
        np.empty((users, _MOST_NEIGHBOURS + 1)),
        np.zeros((p.rules.subframes, users)),
    )
    x_m, y_m, along_m = np.empty(order.size), np.empty(order.size), np.empty(order.size)
    largest_m = 0.0
    for k in range(order.size):
        i = order[k]
        x_m[k], y_m[k] = position_m(p, p.tx, signed(i), p.rules.subframes // 2)
        along_m[k] = _SWEEP[0] * p.tx.x_m[i] + _SWEEP[1] * p.tx.y_m[i]
        near.disc[i] = p.rules.penalty * math.pi * p.radius_m[i] ** 2
        largest_m = max(largest_m, p.radius_m[i])
    if p.rules.penalty == 0.0:
        return near

    nearest, key = np.empty(_MOST_NEIGHBOURS + 1, np.int32), np.empty(_MOST_NEIGHBOURS + 1)
    added = np.empty(_MOST_NEIGHBOURS + 1)
    for k in range(order.size):
        i, found = order[k], 0
        reach_m2 = (p.radius_m[i] + largest_m) ** 2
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
        for n in range(found):
            j = nearest[n]
            shared = p.rules.penalty * overlap_m2(p.radius_m[i], p.radius_m[j], key[n])
            if shared > 0.0:
                _insert(added, near.user[i], signed(near.count[i]), near.disc[j] - shared, j)
                near.count[i] += 1
        for n in range(near.count[i]):
            near.overlap[i, n] = near.disc[near.user[i, n]] - added[n]
    return near


@inline
def _insert(keys: Floats, values: Indices, count: int, key: float, value: int) -> None:
    """Into the first `count` entries, which are in ascending order of their keys."""
    while count > 0 and keys[count - 1] > key:
        keys[count], values[count] = keys[count - 1], values[count - 1]
        count -= 1
    keys[count], values[count] = key, value


@inline
def added_penalty(p: Instance, m: Matching, near: Neighbours, user: int, subframe: int) -> float:
    """What the user's disc would add: itself, less its overlap and what it covers of others."""
    covered = relief = 0.0
    for n in range(near.count[user]):
        other = near.user[user, n]
        if m.unlicensed[subframe, other]:
            if comes_before(p.radius_m, other, user):
                covered = max(covered, near.overlap[user, n])
            else:
                relief += max(0.0, near.overlap[user, n] - near.covered[subframe, other])
    return float(near.disc[user] - covered - relief)


@inline
def note_disc(p: Instance, m: Matching, near: Neighbours, user: int, subframe: int) -> None:
    """After the user's disc has joined the subframe."""
    for n in range(near.count[user]):
        other = signed(near.user[user, n])
        if m.unlicensed[subframe, other]:
            later = user if comes_before(p.radius_m, other, user) else other
            near.covered[subframe, later] = max(
                near.covered[subframe, later], near.overlap[user, n]
            )
