"""`random`, the baseline of any comparison: blind to gains, it takes empty resources first."""

import numpy as np

from twin.controller.cells import Cells, Choice, anyone_asks, choose, instance_of
from twin.controller.instance import Instance, is_unlicensed
from twin.controller.schedulers.calling import Compiled
from twin.controller.schedulers.matching import (
    Matching,
    add,
    empty_matching,
    matched_pairs,
    may_join,
)
from twin.numerics.arrays import Indices
from twin.numerics.draws import below, derive, mix, purpose, shuffle
from twin.numerics.jit import entry, inline, kernel, signed

_TURNS = purpose("random turns")


@entry
def _at_random(cells: Cells, choice: Choice, share: int, shares: int) -> None:
    """Each user's demand on empty dedicated resources, then on empty unlicensed ones, then any."""
    for cell in range(share, cells.key.size, shares):
        if not anyone_asks(cells, cell):
            continue
        instance = instance_of(cells, cell)
        matching, turns = empty_matching(instance), np.empty(instance.demand.size, np.int32)
        drawn = np.empty(matching.holders.size, np.int32)
        shuffle(turns, derive(instance.key, _TURNS))
        take_empty_dedicated(instance, matching, turns, drawn)
        for may_share in (False, True):
            for user in turns:
                _draw_resources(instance, matching, signed(user), may_share, drawn)
        pairs = matched_pairs(matching)
        choose(cells, choice, cell, pairs, signed(1), pairs[0].size)


@inline
def _draw_resources(
    instance: Instance, matching: Matching, user: int, may_share: bool, free: Indices
) -> None:
    key = derive(mix(instance.key), user)
    while matching.held[user] < instance.demand[user]:
        count, key = 0, mix(key)
        for resource in range(matching.holders.size):
            free[count] = resource
            is_wanted = may_share or matching.holders[resource] == 0
            count += is_wanted and may_join(instance, matching, user, resource)
        if count == 0:
            return
        add(instance, matching, user, signed(free[below(key, count)]))


@kernel
def take_empty_dedicated(
    instance: Instance, matching: Matching, turns: Indices, drawn: Indices
) -> None:
    """Deal out the dedicated resources of an empty matching in a drawn order, one user to each."""
    shuffle(drawn, mix(derive(instance.key, _TURNS)))
    turn = 0
    for resource in drawn:
        while turn < turns.size and matching.held[turns[turn]] == instance.demand[turns[turn]]:
            turn += 1
        if turn < turns.size and not is_unlicensed(instance, resource):
            add(instance, matching, signed(turns[turn]), signed(resource))


at_random = Compiled(_at_random)
