"""DV-RMA, the paper's Algorithm 1: dynamic vehicle-resource matching.

docs/model.md lists the points that make it well defined. Every accepted proposal raises the
objective and no release lowers it, so it ends; and it ends after a matching process in which
every proposal was turned down, so it ends pairwise stable.
"""

from typing import NamedTuple

import numpy as np

from twin.controller.cells import Cells, Choice, alone, anyone_asks, choose, instance_of, no_choice
from twin.controller.instance import Instance, is_unlicensed, subframe_of
from twin.controller.problem import Problem
from twin.controller.schedulers.at_random import take_empty_dedicated
from twin.controller.schedulers.calling import Compiled
from twin.controller.schedulers.discs import NOBODY
from twin.controller.schedulers.dvrma.preferences import (
    END_OF_LIST,
    Preferences,
    expire,
    no_preferences,
    renew_claim,
    renew_lists,
    resource_in,
)
from twin.controller.schedulers.matching import (
    MIN_RISE,
    NO_SLOT,
    Matching,
    add,
    empty_matching,
    has_access,
    is_needed_anchor,
    matched_pairs,
    may_join,
    penalty_change,
    put_on_trial,
    remove,
    rival_slot,
    worth_change,
)
from twin.numerics.arrays import Floats, Indices, Ints, Records, record_type
from twin.numerics.draws import below, derive, mix, purpose, shuffle
from twin.numerics.jit import entry, inline, kernel, signed, unsigned

# One pair made or undone. The rows of one `move` happen together; move 0 is the random start.
CHANGE = record_type(
    move=np.int32, round=np.int32, user=np.int32, resource=np.int32, matched=np.bool_
)
_PROGRESS = record_type(rounds=np.int64, proposals=np.int64, moves=np.int64, changes=np.int64)
_TURNS = purpose("turns")
_ROUNDING = 1e-12  # a fall of the objective that counts as none
_REJECT, _REJECT_FOR_ANCHOR = -2, -3  # answers beside a slot to evict, or NO_SLOT to accept


class _Search(NamedTuple):
    lists: Preferences
    inactive: Floats  # by resource: the weights of its holders below γth
    turns: Indices  # the order in which a round's proposals are answered: random, to favour no id
    progress: Records
    log: Records
    holding: Indices  # working space for a user's unlicensed resources


@entry
def _dvrma(cells: Cells, choice: Choice, log: Records, share: int, shares: int) -> int:
    """Algorithm 1 in each cell. Returns the number of changes; `log` gets those that fit."""
    changes = 0
    for cell in range(share, cells.key.size, shares):
        if not anyone_asks(cells, cell):
            continue
        instance = instance_of(cells, cell)
        matching, turns = empty_matching(instance), np.empty(instance.demand.size, np.int32)
        shuffle(turns, derive(instance.key, _TURNS))
        resources, lists = matching.holders.size, no_preferences(instance)
        holding = np.empty(instance.rules.resources_per_user, np.int32)
        search = _Search(lists, np.zeros(resources), turns, np.zeros(1, _PROGRESS), log, holding)
        if not instance.rules.plan_is_outcome:  # then sharing costs more than the objective sees
            take_empty_dedicated(instance, matching, turns, np.empty(resources, np.int32))
        _start_at_random(instance, matching, search)
        while True:
            _release(instance, matching, search)
            if not _matching_process(instance, matching, search):
                break
        progress = search.progress[0]
        choose(cells, choice, cell, matched_pairs(matching), progress.rounds, progress.proposals)
        changes += progress.changes
    return changes


dvrma = Compiled(_dvrma, np.empty(0, CHANGE))


def dvrma_history(problem: Problem) -> Records:
    """Every CHANGE on the way to `dvrma(problem)`, in order."""
    cells = alone(problem.instance)
    log = np.empty(_dvrma(cells, no_choice(cells), np.empty(0, CHANGE), 0, 1), CHANGE)
    _dvrma(cells, no_choice(cells), log, 0, 1)
    return log


@kernel
def _start_at_random(instance: Instance, matching: Matching, search: _Search) -> None:
    """Draw S pairs per user, each a random user and resource; keep those that are feasible."""
    for draw in range(instance.demand.size * instance.rules.resources_per_user):
        key = derive(instance.key, draw)
        user, resource = below(key, instance.demand.size), below(mix(key), matching.holders.size)
        if may_join(instance, matching, user, resource):
            add(instance, matching, user, resource)
    for resource in range(matching.holders.size):
        for holder in matching.holder[resource, : matching.holders[resource]]:
            _note(instance, matching, search, signed(holder), resource, True)


@kernel
def _matching_process(instance: Instance, matching: Matching, search: _Search) -> bool:
    """Rounds of proposals, on lists that stay as they were at the start. Was any accepted?"""
    lists, progress = search.lists, search.progress[0]
    moves_before = progress.moves
    for rank in range(renew_lists(instance, matching, lists)):
        choices = lists.entry[rank]
        proposals, hopeful = _count_proposals(lists, choices)
        progress.rounds += 1
        if hopeful:
            proposals = _answer_round(instance, matching, search, choices)
        progress.proposals += proposals
        progress.rounds -= proposals == 0
    return bool(progress.moves > moves_before)


@inline
def _count_proposals(lists: Preferences, choices: Ints) -> tuple[int, int]:
    """A round's proposals, and those that have any chance: in many rounds, none."""
    proposals = hopeful = 0
    for user in range(choices.size):
        claim = lists.claim[user] * (choices[user] != END_OF_LIST)
        proposals += claim > 0.0
        hopeful += claim > lists.bar[unsigned(resource_in(choices[user]))]
    return proposals, hopeful


@inline
def _answer_round(instance: Instance, matching: Matching, search: _Search, choices: Ints) -> int:
    """Returns the number of proposals: a user that is evicted on the way makes one too."""
    proposals = 0
    for turn in range(search.turns.size):
        user = unsigned(search.turns[turn])
        claim = search.lists.claim[user] * (choices[user] != END_OF_LIST)
        proposals += claim > 0.0
        resource = resource_in(choices[user])
        if claim > search.lists.bar[unsigned(resource)]:  # else the answer is no, as it stands
            _propose(instance, matching, search, signed(user), resource)
    return proposals


@kernel
def _propose(
    instance: Instance, matching: Matching, search: _Search, user: int, resource: int
) -> None:
    slot = _answer(instance, matching, search, user, resource)
    if slot == _REJECT:
        search.lists.incompatible[resource, user] = True
    elif slot != _REJECT_FOR_ANCHOR:
        search.progress[0].moves += 1
        evicted = NOBODY if slot == NO_SLOT else signed(matching.holder[resource, slot])
        if evicted != NOBODY:
            remove(instance, matching, evicted, resource)
            _note(instance, matching, search, evicted, resource, False)
        add(instance, matching, user, resource)
        _note(instance, matching, search, user, resource, True)
        if evicted != NOBODY:
            search.lists.incompatible[resource, evicted] = True


@inline
def _answer(
    instance: Instance, matching: Matching, search: _Search, user: int, resource: int
) -> int:
    """The resource's answer by equation (19): the V2I contest, a blocking pair, or an eviction."""
    if not has_access(instance, matching, user, resource):
        return _REJECT_FOR_ANCHOR
    first = last = rival_slot(instance, matching, user, resource)
    if first == NO_SLOT and matching.holders[resource] == instance.rules.users_per_resource:
        first, last = 0, matching.holders[resource] - 1
    headroom = instance.weight[user] + _could_wake(instance, search, resource)
    answer, best_rise, on_trial = _REJECT, MIN_RISE, False
    for slot in range(first, last + 1):
        most = headroom
        if slot != NO_SLOT:
            if is_needed_anchor(instance, matching, matching.holder[resource, slot], resource):
                answer = _REJECT_FOR_ANCHOR if answer == _REJECT else answer
                continue
            most -= instance.weight[matching.holder[resource, slot]]
        cost = penalty_change(instance, matching, resource, user, slot)
        # Spare the gains where even all holders being active would not pay.
        if most - cost <= best_rise:
            continue
        if not on_trial:
            put_on_trial(instance, matching, user, resource)
            on_trial = True
        rise = worth_change(instance, matching, resource, user, slot) - cost
        if rise > best_rise:
            answer, best_rise = slot, rise
    return answer


@kernel
def _release(instance: Instance, matching: Matching, search: _Search) -> None:
    """Drop each pair, and each user's unlicensed holding in a subframe, that is not worth it.

    Algorithm 1 lacks this step, and would keep the harmful pairs of its random start.
    """
    progress = search.progress[0]
    while True:
        moves_before = progress.moves
        for resource in range(matching.holders.size):
            if search.lists.bar[resource] == 0.0:
                # Downwards, since the last holder takes the slot of one that leaves.
                for slot in range(matching.holders[resource] - 1, -1, -1):
                    _release_from(instance, matching, search, resource, slot)
        if progress.moves == moves_before:
            return


@inline
def _release_from(
    instance: Instance, matching: Matching, search: _Search, resource: int, slot: int
) -> None:
    user, subframe = signed(matching.holder[resource, slot]), subframe_of(instance, resource)
    if is_needed_anchor(instance, matching, user, resource):
        return
    rise = worth_change(instance, matching, resource, NOBODY, slot)
    rise -= penalty_change(instance, matching, resource, NOBODY, slot)
    if rise >= -_ROUNDING:
        search.progress[0].moves += 1
        remove(instance, matching, user, resource)
        _note(instance, matching, search, user, resource, False)
    elif is_unlicensed(instance, resource) and matching.unlicensed[subframe, user] > 1:
        _release_holding(instance, matching, search, user, subframe)


@kernel
def _release_holding(
    instance: Instance, matching: Matching, search: _Search, user: int, subframe: int
) -> None:
    count, rise = 0, 0.0
    for resource in matching.resource[user, : matching.held[user]]:
        if is_unlicensed(instance, resource) and subframe_of(instance, resource) == subframe:
            search.holding[count] = resource
            count += 1
    for resource in search.holding[:count]:
        rise += remove(instance, matching, user, signed(resource))
    search.progress[0].moves += rise >= -_ROUNDING
    for resource in search.holding[:count]:
        if rise >= -_ROUNDING:
            _note(instance, matching, search, user, signed(resource), False)
        else:
            add(instance, matching, user, signed(resource))


@kernel
def _note(
    instance: Instance, matching: Matching, search: _Search, user: int, resource: int, matched: bool
) -> None:
    """After a pair was made or undone: log it, and let go of what it has outdated."""
    progress, subframe = search.progress[0], subframe_of(instance, resource)
    if progress.changes < search.log.size:
        change = search.log[progress.changes]
        change.move, change.round, change.matched = progress.moves, progress.rounds, matched
        change.user, change.resource = user, resource
    progress.changes += 1

    first, last = subframe * instance.rules.subchannels, (subframe + 1) * instance.rules.subchannels
    renew_claim(instance, matching, search.lists, user)
    if not instance.rules.share_power:  # which would tie all resources of the subframe together
        if is_unlicensed(instance, resource) and matching.unlicensed[subframe, user] == matched:
            first += instance.rules.dedicated  # a disc has come or gone, and the penalty with it
        else:
            first, last = resource, resource + 1
    if progress.rounds > 0:
        expire(search.lists, first, last)
    if not instance.rules.share_power:
        first, last = resource, resource + 1
    for other in range(first, last):
        search.inactive[other] = _total_weight(instance, matching, other) - matching.worth[other]
    for other in range(first, last):
        search.lists.bar[other] = _bar(instance, matching, search, other)


@inline
def _could_wake(instance: Instance, search: _Search, resource: int) -> float:
    """The weight of the inactive pairs that a change on a resource could reach."""
    if not instance.rules.share_power:
        return float(search.inactive[resource])
    first, total = subframe_of(instance, resource) * instance.rules.subchannels, 0.0
    for other in range(first, first + instance.rules.subchannels):
        total += search.inactive[other]
    return total


@inline
def _bar(instance: Instance, matching: Matching, search: _Search, resource: int) -> float:
    """The lightest weight on a saturated resource with nothing to mend; else 0.

    Only a heavier user can raise the objective there, unless the penalty area changes too.
    """
    if (
        matching.holders[resource] < instance.rules.users_per_resource
        or (instance.rules.penalty > 0.0 and is_unlicensed(instance, resource))
        or _could_wake(instance, search, resource) > MIN_RISE
    ):
        return 0.0
    lightest = np.inf
    for slot in range(matching.holders[resource]):
        lightest = min(lightest, instance.weight[matching.holder[resource, slot]])
    return lightest


@inline
def _total_weight(instance: Instance, matching: Matching, resource: int) -> float:
    total = 0.0
    for slot in range(matching.holders[resource]):
        total += instance.weight[matching.holder[resource, slot]]
    return total
