"""`random`, the baseline of any comparison: blind to gains, it takes empty resources first."""

import numpy as np

from twin.controller.instance import Instance, is_unlicensed
from twin.controller.problem import Allocation, Problem
from twin.controller.schedulers.matching import (
    Matching,
    add,
    empty_matching,
    matched_pairs,
    may_join,
)
from twin.numerics.arrays import Indices
from twin.numerics.draws import below, derive, mix, purpose, shuffle
from twin.numerics.jit import entry, kernel, signed

_TURNS = purpose("random turns")


def at_random(problem: Problem) -> Allocation:
    """Each user's demand on empty dedicated resources, then empty unlicensed ones, then any."""
    user, resource = _at_random(problem.instance)
    return problem.allocation(user, resource, rounds=int(problem.demand.any()), proposals=user.size)


@entry
def _at_random(p: Instance) -> tuple[Indices, Indices]:
    m = empty_matching(p)
    turns, drawn = np.empty(p.demand.size, np.int32), np.empty(m.holders.size, np.int32)
    shuffle(turns, derive(p.key, _TURNS))
    take_empty_dedicated(p, m, turns, drawn)
    for may_share in (False, True):
        for user in turns:
            key = derive(mix(p.key), signed(user))
            while m.held[user] < p.demand[user]:
                count = 0
                for resource in range(m.holders.size):
                    drawn[count] = resource
                    is_free = may_share or m.holders[resource] == 0
                    count += is_free and may_join(p, m, signed(user), resource)
                if count == 0:
                    break
                key = mix(key)
                add(p, m, signed(user), signed(drawn[below(key, count)]))
    return matched_pairs(m)


@kernel
def take_empty_dedicated(p: Instance, m: Matching, turns: Indices, drawn: Indices) -> None:
    """Deal out the dedicated resources of an empty matching in a drawn order, one user to each."""
    shuffle(drawn, mix(derive(p.key, _TURNS)))
    turn = 0
    for resource in drawn:
        while turn < turns.size and m.held[turns[turn]] == p.demand[turns[turn]]:
            turn += 1
        if turn < turns.size and not is_unlicensed(p, resource):
            add(p, m, signed(turns[turn]), signed(resource))
