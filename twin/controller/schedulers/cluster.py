"""`cluster`: neighbours enter the unlicensed band together, and share their discs.

DV-RMA moves one pair at a time, and one pair cannot pay for a disc once λπL² > 1. Here the
unlicensed band is filled first, with whole bundles; docs/schedulers.md describes the stages.
"""

import numpy as np

from twin.arrays import Indices
from twin.controller.instance import Instance, is_unlicensed, subframe_of
from twin.controller.problem import Allocation, Problem
from twin.controller.schedulers.cluster_growth import grow_clusters
from twin.controller.schedulers.cluster_neighbours import find_neighbours, sweep_order
from twin.controller.schedulers.cluster_seats import NOWHERE, free_seat, replaceable
from twin.controller.schedulers.matching import (
    MIN_RISE,
    NO_SLOT,
    Matching,
    add,
    empty_matching,
    has_access,
    is_needed_anchor,
    matched_pairs,
    power_share,
    remove,
)
from twin.draws import below, derive, mix
from twin.jit import entry, inline, kernel, signed

_EXCHANGES_PER_REQUEST = 1.0


def cluster(problem: Problem) -> Allocation:
    """Clusters of discs in the unlicensed band, then the dedicated band, then exchanges."""
    p = problem.instance
    m, tried = empty_matching(p), 0
    places = p.rules.subframes * p.rules.dedicated * p.rules.users_per_resource
    turns = problem.rng().permutation(problem.users).astype(np.int32)
    turns = turns[np.argsort(-p.weight[turns], kind="stable")]
    left_out = np.repeat(p.weight[turns], p.demand[turns])[places:]
    if left_out.size and p.unlicensed_open.any():
        tried = grow_clusters(p, m, find_neighbours(p, sweep_order(p)), left_out)
    tried += _complete(p, m, turns)
    return problem.allocation(*matched_pairs(m), rounds=1, proposals=tried)


@entry
def _complete(p: Instance, m: Matching, turns: Indices) -> int:
    tried = _fill(p, m, turns)
    _dissolve(p, m, np.empty(p.rules.resources_per_user, np.int32))
    return tried + _exchange(p, m, np.empty(turns.size, np.int32))


@kernel
def _seat(p: Instance, m: Matching, user: int) -> float:
    """Give the user one more resource, dedicated if possible, if that raises the objective."""
    for band in range(2):
        for subframe in range(p.rules.subframes):
            first = subframe * p.rules.subchannels + band * p.rules.dedicated
            end = (subframe + band) * p.rules.subchannels + (1 - band) * p.rules.dedicated
            if first == end or not has_access(p, m, user, first):
                continue
            seat = free_seat(p, m, user, first, end, power_share(p, m, user, subframe, 1))
            if seat != NOWHERE:
                rise = add(p, m, user, seat)
                if rise > MIN_RISE:
                    return rise
                remove(p, m, user, seat)
    return 0.0


@inline
def _has_room(p: Instance, m: Matching, resource: int) -> bool:
    """Whether the resource has a free place that is worth looking for a user for."""
    subframe = subframe_of(p, resource)
    in_use = m.discs.filled[subframe] > 0 if p.rules.penalty else p.unlicensed_open[subframe]
    return bool(
        m.holders[resource] < p.rules.users_per_resource
        and (in_use or not is_unlicensed(p, resource))
    )


@kernel
def _next_with_room(p: Instance, m: Matching, start: int) -> int:
    for k in range(m.holders.size):
        resource = start + k - m.holders.size * (start + k >= m.holders.size)
        if m.holders[resource] < p.rules.users_per_resource and _has_room(p, m, resource):
            return resource
    return NOWHERE


@inline
def _fill(p: Instance, m: Matching, turns: Indices) -> int:
    """Heavier users first; of equal ones, each gets a first resource before any gets a second."""
    tried = first = free = 0
    while first < turns.size:
        end = first + 1
        while end < turns.size and p.weight[turns[end]] == p.weight[turns[first]]:
            end += 1
        for held in range(p.rules.resources_per_user):
            for user in turns[first:end]:
                if m.held[user] == held < p.demand[user]:
                    free = _next_with_room(p, m, free)
                    if free == NOWHERE:
                        return tried
                    _seat(p, m, signed(user))
                    tried += 1
        first = end
    return tried


@inline
def _dissolve(p: Instance, m: Matching, holding: Indices) -> None:
    """Take away each disc whose user, or the objective, is better off without it."""
    for user in range(p.demand.size):
        for subframe in range(p.rules.subframes):
            count = 0
            if m.unlicensed[subframe, user] == 0 or p.rules.penalty == 0.0:
                continue
            for resource in m.resource[user, : m.held[user]]:
                if is_unlicensed(p, resource) and subframe_of(p, resource) == subframe:
                    holding[count] = resource
                    count += 1
            rise = 0.0
            for resource in holding[:count]:
                rise += remove(p, m, user, signed(resource))
            kept = m.held[user]
            for _ in range(count):
                rise += _seat(p, m, user)
            if rise <= MIN_RISE:
                while m.held[user] > kept:
                    remove(p, m, user, signed(m.resource[user, m.held[user] - 1]))
                for resource in holding[:count]:
                    add(p, m, user, signed(resource))


@inline
def _exchange(p: Instance, m: Matching, asking: Indices) -> int:
    """Users with requests left take over places at no loss, and those they displace move on."""
    requests = count = 0
    for user in range(p.demand.size):
        requests += p.demand[user]
        if m.held[user] < p.demand[user]:
            asking[count] = user
            count += 1
    steps = int(_EXCHANGES_PER_REQUEST * min(requests, m.holders.size * p.rules.users_per_resource))
    for step in range(steps):
        key = derive(mix(p.key), step)
        start = below(key, m.holders.size)
        free = _next_with_room(p, m, start)
        if count == 0 or free == NOWHERE:
            return step
        place = below(mix(key), count)
        user = signed(asking[place])
        if _seat(p, m, user) == 0.0:
            displaced = _take_over(p, m, user, free if step % 2 else start)
            if displaced != NOWHERE:
                asking[count] = displaced
                count += 1
        if m.held[user] == p.demand[user]:
            count -= 1
            asking[place] = asking[count]
    return steps


@inline
def _take_over(p: Instance, m: Matching, user: int, start: int) -> int:
    """Returns the displaced user, if it had all that it asked for and now has not."""
    for k in range(min(m.holders.size, 2 * p.rules.subchannels)):
        resource = (start + k) % m.holders.size
        subframe = subframe_of(p, resource)
        if not has_access(p, m, user, resource):
            continue
        if is_unlicensed(p, resource) and p.rules.penalty and not m.unlicensed[subframe, user]:
            continue
        share = power_share(p, m, user, subframe, 1)
        slot = replaceable(p, m, user, resource, share, signed(0))
        while slot != NO_SLOT and is_needed_anchor(p, m, m.holder[resource, slot], resource):
            slot = replaceable(p, m, user, resource, share, slot + 1)
        if slot == NO_SLOT:
            continue
        holder = signed(m.holder[resource, slot])
        was_content = m.held[holder] == p.demand[holder]
        rise = remove(p, m, holder, resource) + add(p, m, user, resource)
        moved = _seat(p, m, holder)
        if rise + moved > -MIN_RISE:
            return holder if was_content and not moved else NOWHERE
        if moved:
            remove(p, m, holder, signed(m.resource[holder, m.held[holder] - 1]))
        remove(p, m, user, resource)
        add(p, m, holder, resource)
        break
    return NOWHERE
