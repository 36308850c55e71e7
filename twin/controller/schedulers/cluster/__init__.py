"""`cluster`: neighbours enter the unlicensed band together, and share their discs.

DV-RMA moves one pair at a time, and one pair cannot pay for a disc once λπL² > 1. Here the
unlicensed band is filled first, with whole bundles; docs/schedulers.md describes the stages.
"""

import numpy as np

from twin.controller.cells import Cells, Choice, anyone_asks, choose, instance_of
from twin.controller.instance import Instance, unlicensed_allowed
from twin.controller.schedulers.calling import Compiled
from twin.controller.schedulers.cluster.growth import grow_clusters
from twin.controller.schedulers.cluster.neighbours import (
    Neighbours,
    added_penalty,
    covered,
    find_neighbours,
)
from twin.controller.schedulers.cluster.seats import (
    DEDICATED,
    NOWHERE,
    UNLICENSED,
    Seats,
    better_seat,
    empty_seats,
    fits,
    free_places,
    free_seat,
    holding,
    join,
    leave,
    next_share,
    resources_of,
    seated_pairs,
    spread_power,
    vacate,
    worth_leaving,
)
from twin.numerics.arrays import Floats, Indices
from twin.numerics.draws import below, derive, mix, shuffle
from twin.numerics.jit import entry, inline, kernel, signed
from twin.numerics.sorting import sort_by

_PATIENCE = 50  # exchanges in a row that seat nobody new, before the search ends


@entry
def _cluster(cells: Cells, choice: Choice, share: int, shares: int) -> None:
    """Clusters of discs in the unlicensed band, then the dedicated band, then exchanges."""
    for cell in range(share, cells.key.size, shares):
        if not anyone_asks(cells, cell):
            continue
        p = instance_of(cells, cell)
        s, tried, turns = empty_seats(p), 0, _turns(p)
        left_out, is_open = _left_out(p, turns), free_places(s, signed(UNLICENSED)) > 0
        near = find_neighbours(p, is_open)
        if is_open and left_out.size:
            tried += grow_clusters(p, s, near, left_out)
        tried += _fill(p, s, near, turns)
        for first in (True, False):
            tried += _exchange(p, s, near, turns.copy())
            if not (first and is_open and _settle_discs(p, s, near, turns)):
                break
        choose(cells, choice, cell, seated_pairs(s), signed(1), tried)


@entry
def _turns(p: Instance) -> Indices:
    """The heaviest users first, and equal ones in a drawn order."""
    turns = np.empty(p.demand.size, np.int32)
    shuffle(turns, p.key)
    sort_by(turns, -p.weight)
    return turns


@entry
def _left_out(p: Instance, turns: Indices) -> Floats:
    """The weights of the requests that the dedicated band has no place for, heaviest first."""
    weights, count = np.empty(turns.size * p.rules.resources_per_user), 0
    for user in turns:
        for _ in range(p.demand[user]):
            weights[count] = p.weight[user]
            count += 1
    return weights[p.rules.subframes * p.rules.dedicated * p.rules.users_per_resource : count]


@kernel
def _seat(p: Instance, s: Seats, near: Neighbours, user: int, band: int) -> bool:
    """Give the user one more resource in a band, if one bears it and is worth its disc."""
    best, best_share, limit = NOWHERE, 0.0, p.rules.users_per_resource
    for turn in range(p.rules.subframes):
        subframe = signed(s.subframes[(turn + s.seated[0]) % p.rules.subframes])
        if limit == 0 or s.room[band, subframe] == 0:
            continue
        has_disc = s.holds[UNLICENSED, subframe]
        if band == UNLICENSED and not (
            s.holds[DEDICATED, subframe, user]
            and unlicensed_allowed(p, user, subframe)
            and (has_disc[user] or added_penalty(near, has_disc, user) < p.weight[user])
        ):
            continue
        share = next_share(p, s, user, subframe)
        first, end = resources_of(p, band, subframe)
        free = better_seat(p, s, user, first, end, share, limit) if share else NOWHERE
        if free != NOWHERE:
            best, best_share, limit = free, share, worth_leaving(p, s, free)
    if best != NOWHERE:
        join(s, best)
        spread_power(s, user, s.resource[best].subframe, best_share)
        s.seated[0] += not p.rules.plan_is_outcome
    return best != NOWHERE


@kernel
def _fill(p: Instance, s: Seats, near: Neighbours, turns: Indices) -> int:
    """The dedicated band: heavier users first, and of equal ones those that hold least."""
    tried, first, room = 0, 0, free_places(s, signed(DEDICATED))
    while first < turns.size:
        end = first + 1
        while end < turns.size and p.weight[turns[end]] == p.weight[turns[first]]:
            end += 1
        for held in range(p.rules.resources_per_user):
            for user in turns[first:end]:
                if room and 0 < s.spare[user] == p.demand[user] - held:
                    room -= _seat(p, s, near, signed(user), signed(DEDICATED))
                    tried += 1
        first = end
    return tried


@kernel
def _settle_discs(p: Instance, s: Seats, near: Neighbours, turns: Indices) -> bool:
    """Take away the discs that do not pay, and add those that do. Was any taken away?

    A disc's followers may have found no place, or the dedicated band may have room after all.
    """
    taken = False
    for subframe in range(p.rules.subframes):
        has_disc, gain = s.holds[UNLICENSED, subframe], 0.0
        for together in (False, True):
            for user in range(has_disc.size):
                if has_disc[user] and (gain < 0.0 or not _pays(p, s, near, user, subframe)):
                    held, taken = holding(s, user, subframe), True
                    vacate(s, user, subframe)
                    for _ in range(held):
                        _seat(p, s, near, user, signed(DEDICATED))
            for user in range(0 if together else has_disc.size):
                if has_disc[user]:
                    gain += p.weight[user] * has_disc[user]
                    gain -= near.disc[user].cost - covered(near, has_disc, user, user)
            if gain >= 0.0:
                break
    for user in turns:
        seated = s.spare[user] < p.demand[user]
        while seated and s.spare[user]:
            seated = _seat(p, s, near, signed(user), signed(UNLICENSED))
    return taken


@inline
def _pays(p: Instance, s: Seats, near: Neighbours, user: int, subframe: int) -> bool:
    """Whether the pairs that could not be dedicated ones are worth the user's disc."""
    has_disc = s.holds[UNLICENSED, subframe]
    pairs = signed(has_disc[user])
    for t in range(p.rules.subframes):
        if pairs and s.room[DEDICATED, t]:
            first, end = resources_of(p, signed(DEDICATED), t)
            pairs -= free_seat(p, s, user, first, end, 1.0) != NOWHERE
    return bool(added_penalty(near, has_disc, user) <= p.weight[user] * pairs)


@kernel
def _exchange(p: Instance, s: Seats, near: Neighbours, asking: Indices) -> int:
    """Users with requests left take free places, or others' places so that those move on.

    Every other exchange is on a resource with room, where a weak link may be keeping all out.
    """
    count = step = fruitless = 0
    for user in asking:
        asking[count] = user
        count += s.spare[user] > 0
    while count and fruitless < _PATIENCE:
        key = derive(mix(p.key), step)
        start, place = below(key, s.resource.size), below(mix(key), count)
        with_room, user = _next_with_room(p, s, start), signed(asking[place])
        if with_room == NOWHERE:
            break
        step, fruitless, mover = step + 1, fruitless + 1, user
        for is_displaced in (False, True):
            seated = _seat(p, s, near, mover, signed(DEDICATED))
            if seated or _seat(p, s, near, mover, signed(UNLICENSED)):
                fruitless = 0
                break
            if is_displaced:
                if s.spare[mover] == 1:
                    asking[count] = mover
                    count += 1
                break
            mover = _take_over(p, s, user, with_room if step % 2 else start)
            if mover == NOWHERE:
                break
        if s.spare[user] == 0:
            count -= 1
            asking[place] = asking[count]
    return step


@inline
def _next_with_room(p: Instance, s: Seats, start: int) -> int:
    """The next resource with a free place, but for an unlicensed one that nobody uses."""
    for k in range(s.resource.size):
        resource = start + k - s.resource.size * (start + k >= s.resource.size)
        place = s.resource[resource]
        if place.band <= place.holders < p.rules.users_per_resource:
            return resource
    return NOWHERE


@inline
def _take_over(p: Instance, s: Seats, user: int, start: int) -> int:
    """Put the user in the place of one who weighs no more, and return that one.

    No anchor is lost, no disc comes or goes, and nobody's power rises.
    """
    for k in range(min(s.resource.size, 2 * p.rules.subchannels)):
        resource = (start + k) % s.resource.size
        band, subframe = s.resource[resource].band, s.resource[resource].subframe
        has_disc = s.holds[UNLICENSED, subframe]
        if band == UNLICENSED and not has_disc[user]:
            continue
        share = next_share(p, s, user, subframe)
        for slot in range(s.resource[resource].holders if share else 0):
            holder = s.seat[resource, slot].user
            if (
                p.weight[holder] <= p.weight[user]
                and not (has_disc[holder] and s.holds[band, subframe, holder] == 1)
                and not (p.rules.share_power and holding(s, holder, subframe) > 1)
                and fits(p, s, user, resource, share, slot)
            ):
                join(s, resource)
                leave(s, resource, slot)
                spread_power(s, user, subframe, share)
                return signed(holder)
    return NOWHERE


cluster = Compiled(_cluster)
