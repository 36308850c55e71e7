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
        instance = instance_of(cells, cell)
        matching, turns = empty_matching(instance), np.empty(instance.demand.size, np.int32)
        shuffle(turns, instance.key)
        for user in turns:
            while matching.held[user] < instance.demand[user]:
                resource = _best_resource(instance, matching, signed(user))
                if resource < 0:
                    break
                add(instance, matching, signed(user), resource)
        pairs = matched_pairs(matching)
        choose(cells, choice, cell, pairs, signed(1), pairs[0].size)


@kernel
def _best_resource(instance: Instance, matching: Matching, user: int) -> int:
    """The allowed resource with the highest SINR, by lot among equal ones; −1 if there is none."""
    best, best_sinr, best_lot = -1, -1.0, 0
    for resource in range(matching.holders.size):
        if may_join(instance, matching, user, resource):
            signal_mw = joining_signal_mw(instance, matching, user, resource)
            sinr = signal_mw / disturbance_mw(instance, matching, user, resource)
            lot = resource_lot(instance, resource) if sinr >= best_sinr else 0
            if (sinr, lot) > (best_sinr, best_lot):
                best, best_sinr, best_lot = resource, sinr, lot
    return best


greedy = Compiled(_greedy)
