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
from twin.numerics.jit import allocating, entry, inline, kernel, signed
from twin.numerics.sorting import sort_by

_PATIENCE = 50  # exchanges in a row that seat nobody new, before the search ends


@entry
def _cluster(cells: Cells, choice: Choice, share: int, shares: int) -> None:
    """Clusters of discs in the unlicensed band, then the dedicated band, then exchanges."""
    for cell in range(share, cells.key.size, shares):
        if not anyone_asks(cells, cell):
            continue
        instance = instance_of(cells, cell)
        seats, tried, turns = empty_seats(instance), 0, _turns(instance)
        left_out, is_open = _left_out(instance, turns), free_places(seats, signed(UNLICENSED)) > 0
        near = find_neighbours(instance, is_open)
        if is_open and left_out.size:
            tried += grow_clusters(instance, seats, near, left_out)
        tried += _fill(instance, seats, near, turns)
        for first in (True, False):
            tried += _exchange(instance, seats, near, turns.copy())
            if not (first and is_open and _settle_discs(instance, seats, near, turns)):
                break
        choose(cells, choice, cell, seated_pairs(seats), signed(1), tried)


@allocating
def _turns(instance: Instance) -> Indices:
    """The heaviest users first, and equal ones in a drawn order."""
    turns = np.empty(instance.demand.size, np.int32)
    shuffle(turns, instance.key)
    sort_by(turns, -instance.weight)
    return turns


@allocating
def _left_out(instance: Instance, turns: Indices) -> Floats:
    """The weights of the requests that the dedicated band has no place for, heaviest first."""
    rules = instance.rules
    weights, count = np.empty(turns.size * rules.resources_per_user), 0
    for user in turns:
        for _ in range(instance.demand[user]):
            weights[count] = instance.weight[user]
            count += 1
    return weights[rules.subframes * rules.dedicated * rules.users_per_resource : count]


@kernel
def _seat(instance: Instance, seats: Seats, near: Neighbours, user: int, band: int) -> bool:
    """Give the user one more resource in a band, if one bears it and is worth its disc."""
    best, best_share, limit = NOWHERE, 0.0, instance.rules.users_per_resource
    for turn in range(instance.rules.subframes):
        subframe = signed(seats.subframes[(turn + seats.seated[0]) % instance.rules.subframes])
        if limit == 0 or seats.room[band, subframe] == 0:
            continue
        has_disc = seats.holds[UNLICENSED, subframe]
        if band == UNLICENSED and not (
            seats.holds[DEDICATED, subframe, user]
            and unlicensed_allowed(instance, user, subframe)
            and (has_disc[user] or added_penalty(near, has_disc, user) < instance.weight[user])
        ):
            continue
        share = next_share(instance, seats, user, subframe)
        first, end = resources_of(instance, band, subframe)
        free = better_seat(instance, seats, user, first, end, share, limit) if share else NOWHERE
        if free != NOWHERE:
            best, best_share, limit = free, share, worth_leaving(instance, seats, free)
    if best != NOWHERE:
        join(seats, best)
        spread_power(seats, user, seats.resource[best].subframe, best_share)
        seats.seated[0] += not instance.rules.plan_is_outcome
    return best != NOWHERE


@kernel
def _fill(instance: Instance, seats: Seats, near: Neighbours, turns: Indices) -> int:
    """The dedicated band: heavier users first, and of equal ones those that hold least."""
    tried, first, room = 0, 0, free_places(seats, signed(DEDICATED))
    while first < turns.size:
        end = first + 1
        while end < turns.size and instance.weight[turns[end]] == instance.weight[turns[first]]:
            end += 1
        for held in range(instance.rules.resources_per_user):
            for user in turns[first:end]:
                if room and 0 < seats.spare[user] == instance.demand[user] - held:
                    room -= _seat(instance, seats, near, signed(user), signed(DEDICATED))
                    tried += 1
        first = end
    return tried


@kernel
def _settle_discs(instance: Instance, seats: Seats, near: Neighbours, turns: Indices) -> bool:
    """Take away the discs that do not pay, and add those that do. Was any taken away?

    A disc's followers may have found no place, or the dedicated band may have room after all.
    """
    taken = False
    for subframe in range(instance.rules.subframes):
        has_disc, gain = seats.holds[UNLICENSED, subframe], 0.0
        for together in (False, True):
            for user in range(has_disc.size):
                if has_disc[user] and (
                    gain < 0.0 or not _pays(instance, seats, near, user, subframe)
                ):
                    held, taken = holding(seats, user, subframe), True
                    vacate(seats, user, subframe)
                    for _ in range(held):
                        _seat(instance, seats, near, user, signed(DEDICATED))
            for user in range(0 if together else has_disc.size):
                if has_disc[user]:
                    gain += instance.weight[user] * has_disc[user]
                    gain -= near.disc[user].cost - covered(near, has_disc, user, user)
            if gain >= 0.0:
                break
    for user in turns:
        seated = seats.spare[user] < instance.demand[user]
        while seated and seats.spare[user]:
            seated = _seat(instance, seats, near, signed(user), signed(UNLICENSED))
    return taken


@inline
def _pays(instance: Instance, seats: Seats, near: Neighbours, user: int, subframe: int) -> bool:
    """Whether the pairs that could not be dedicated ones are worth the user's disc."""
    has_disc = seats.holds[UNLICENSED, subframe]
    pairs = signed(has_disc[user])
    for t in range(instance.rules.subframes):
        if pairs and seats.room[DEDICATED, t]:
            first, end = resources_of(instance, signed(DEDICATED), t)
            pairs -= free_seat(instance, seats, user, first, end, 1.0) != NOWHERE
    return bool(added_penalty(near, has_disc, user) <= instance.weight[user] * pairs)


@kernel
def _exchange(instance: Instance, seats: Seats, near: Neighbours, asking: Indices) -> int:
    """Users with requests left take free places, or others' places so that those move on.

    Every other exchange is on a resource with room, where a weak link may be keeping all out.
    """
    count = step = fruitless = 0
    for user in asking:
        asking[count] = user
        count += seats.spare[user] > 0
    while count and fruitless < _PATIENCE:
        key = derive(mix(instance.key), step)
        start, place = below(key, seats.resource.size), below(mix(key), count)
        with_room, user = _next_with_room(instance, seats, start), signed(asking[place])
        if with_room == NOWHERE:
            break
        step, fruitless, mover = step + 1, fruitless + 1, user
        for is_displaced in (False, True):
            seated = _seat(instance, seats, near, mover, signed(DEDICATED))
            if seated or _seat(instance, seats, near, mover, signed(UNLICENSED)):
                fruitless = 0
                break
            if is_displaced:
                if seats.spare[mover] == 1:
                    asking[count] = mover
                    count += 1
                break
            mover = _take_over(instance, seats, user, with_room if step % 2 else start)
            if mover == NOWHERE:
                break
        if seats.spare[user] == 0:
            count -= 1
            asking[place] = asking[count]
    return step


@inline
def _next_with_room(instance: Instance, seats: Seats, start: int) -> int:
    """The next resource with a free place, but for an unlicensed one that nobody uses."""
    for k in range(seats.resource.size):
        resource = start + k - seats.resource.size * (start + k >= seats.resource.size)
        place = seats.resource[resource]
        if place.band <= place.holders < instance.rules.users_per_resource:
            return resource
    return NOWHERE


@inline
def _take_over(instance: Instance, seats: Seats, user: int, start: int) -> int:
    """Put the user in the place of one who weighs no more, and return that one.

    No anchor is lost, no disc comes or goes, and nobody's power rises.
    """
    for k in range(min(seats.resource.size, 2 * instance.rules.subchannels)):
        resource = (start + k) % seats.resource.size
        band, subframe = seats.resource[resource].band, seats.resource[resource].subframe
        has_disc = seats.holds[UNLICENSED, subframe]
        if band == UNLICENSED and not has_disc[user]:
            continue
        share = next_share(instance, seats, user, subframe)
        for slot in range(seats.resource[resource].holders if share else 0):
            holder = seats.seat[resource, slot].user
            if (
                instance.weight[holder] <= instance.weight[user]
                and not (has_disc[holder] and seats.holds[band, subframe, holder] == 1)
                and not (instance.rules.share_power and holding(seats, holder, subframe) > 1)
                and fits(instance, seats, user, resource, share, slot)
            ):
                join(seats, resource)
                leave(seats, resource, slot)
                spread_power(seats, user, subframe, share)
                return signed(holder)
    return NOWHERE


cluster = Compiled(_cluster)
