"""The paper's baseline: each user in turn takes its best resources, whatever the harm."""

import numpy as np

from twin.controller.cells import Cells, Choice, anyone_asks, choose, instance_of
from twin.controller.instance import Instance, resource_lot
from twin.controller.schedulers.calling import Compiled
from twin.controller.schedulers.matching import (
    Matching,
    add,
    disturbance_mw,
    empty_matching,
    joining_signal_mw,
    matched_pairs,
    may_join,
)
from twin.numerics.draws import shuffle
from twin.numerics.jit import entry, kernel, signed


@entry
def _greedy(cells: Cells, choice: Choice, share: int, shares: int) -> None:
    """Users take turns in random order; each takes its highest-SINR resources, up to S."""
    for cell in range(share, cells.key.size, shares):
        if not anyone_asks(cells, cell):
            continue
        p = instance_of(cells, cell)
        m, turns = empty_matching(p), np.empty(p.demand.size, np.int32)
        shuffle(turns, p.key)
        for user in turns:
            while m.held[user] < p.demand[user]:
                resource = _best_resource(p, m, signed(user))
                if resource < 0:
                    break
                add(p, m, signed(user), resource)
        pairs = matched_pairs(m)
        choose(cells, choice, cell, pairs, signed(1), pairs[0].size)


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


greedy = Compiled(_greedy)
