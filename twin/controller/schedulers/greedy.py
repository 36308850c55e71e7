"""The paper's baseline: each user in turn takes its best resources, whatever the harm."""

import numpy as np

from twin.controller.instance import Instance, resource_lot
from twin.controller.problem import Allocation, Problem
from twin.controller.schedulers.matching import (
    Matching,
    add,
    disturbance_mw,
    empty_matching,
    joining_signal_mw,
    matched_pairs,
    may_join,
)
from twin.numerics.arrays import Indices
from twin.numerics.draws import shuffle
from twin.numerics.jit import entry, kernel, signed


def greedy(problem: Problem) -> Allocation:
    """Users take turns in random order; each takes its highest-SINR resources, up to S."""
    user, resource = _greedy(problem.instance)
    return problem.allocation(user, resource, rounds=int(problem.demand.any()), proposals=user.size)


@entry
def _greedy(p: Instance) -> tuple[Indices, Indices]:
    m = empty_matching(p)
    turns = np.empty(p.demand.size, np.int32)
    shuffle(turns, p.key)
    for user in turns:
        while m.held[user] < p.demand[user]:
            resource = _best_resource(p, m, signed(user))
            if resource < 0:
                break
            add(p, m, signed(user), resource)
    return matched_pairs(m)


@kernel
def _best_resource(p: Instance, m: Matching, user: int) -> int:
    """The allowed resource with the highest SINR, by lot among equal ones; −1 if there is none."""
    best, best_sinr, best_lot = -1, -1.0, 0
    for resource in range(m.holders.size):
        if may_join(p, m, user, resource):
            sinr = joining_signal_mw(p, m, user, resource) / disturbance_mw(p, m, user, resource)
            lot = resource_lot(p, resource) if sinr >= best_sinr else 0
            if (sinr, lot) > (best_sinr, best_lot):
                best, best_sinr, best_lot = resource, sinr, lot
    return best
