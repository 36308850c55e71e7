"""Growing clusters of discs in the unlicensed band, the most rewarding user first.

A user enters a subframe with a bundle: one anchor, and as many unlicensed resources as it can use,
all for one disc. Its score is the gain for each unlicensed place, or the mean gain of itself and
the neighbours that could follow it if that is higher: a first disc seldom pays alone.
"""

from typing import NamedTuple

import numpy as np

from twin.controller.instance import Instance, received_row_mw, signal_row
from twin.controller.schedulers.cluster.neighbours import Neighbours, added_penalty
from twin.controller.schedulers.cluster.seats import (
    DEDICATED,
    NOWHERE,
    UNLICENSED,
    Seats,
    fits,
    free_places,
    free_seat,
    join,
    leave,
    resources_of,
    vacate,
)
from twin.numerics.arrays import Floats, Indices, Records, record_type
from twin.numerics.draws import below, derive, uniform
from twin.numerics.jit import allocating, inline, kernel, signed

_PATIENCE = 20  # bundles in a row that find no place, before a subframe counts as full
_SAMPLES = 16  # other users on whom a link's hardiness is judged
_TIE = 1e-7  # scores this close are ordered by lot
_SUBFRAME = record_type(room=np.int64, v2i_room=np.int64, failures=np.int64)
_CANDIDATE = record_type(
    weight=np.float64,
    hardiness=np.float64,
    lot=np.float64,
    score=np.float64,
    subframe=np.int64,  # where it has that score
    disc_in=np.int64,  # the subframe of its latest disc
    is_v2i=np.bool_,
)


class _Growth(NamedTuple):
    subframe: Records  # its free unlicensed places, and those that a V2I user could take
    user: Records
    wish: Indices  # (users, subframes): the largest bundle that has not failed
    tournament: Indices  # node n holds the better of nodes 2n and 2n + 1; the leaves are the users


@allocating
def grow_clusters(instance: Instance, seats: Seats, near: Neighbours, left_out: Floats) -> int:
    """Fill the unlicensed band while that pays, and return how many bundles were tried.

    `left_out` holds the weights of the requests that the dedicated band has no place for, heaviest
    first. Each unlicensed place serves one more of them, directly or by freeing a dedicated one.
    """
    users, unlicensed = instance.demand.size, instance.rules.subchannels - instance.rules.dedicated
    growth = _Growth(
        np.zeros(instance.rules.subframes, _SUBFRAME),
        np.zeros(users, _CANDIDATE),
        np.empty((users, instance.rules.subframes), np.int32),
        np.zeros(2 * users, np.int32),
    )
    for t in range(instance.rules.subframes):
        growth.subframe[t].room, growth.subframe[t].v2i_room = seats.room[UNLICENSED, t], unlicensed
    spare_places = free_places(seats, signed(DEDICATED)) + free_places(seats, signed(UNLICENSED))
    for user in range(users):
        own, growth.tournament[users + user] = growth.user[user], user
        own.weight, own.is_v2i, own.disc_in = instance.weight[user], instance.is_v2i[user], NOWHERE
        spare_places -= instance.demand[user] * (not own.is_v2i)
        for t in range(instance.rules.subframes):
            growth.wish[user, t] = unlicensed * (t >= instance.unlicensed_from[user])
    # Weak links block places, but where users are scarce they are needed to fill them.
    hardiness = _hardiness(instance, seats) if spare_places <= 0 else np.ones(users)
    for user in range(users):
        growth.user[user].hardiness = hardiness[user]
    return _grow(instance, seats, near, growth, left_out)


@inline
def _grow(
    instance: Instance, seats: Seats, near: Neighbours, growth: _Growth, left_out: Floats
) -> int:
    for user in range(growth.user.size):
        growth.user[user].lot = _TIE * uniform(derive(instance.key, user))
        _score_anew(seats, near, growth, user, left_out[0])
    for node in range(growth.user.size - 1, 0, -1):
        _play(growth, node)

    placed = tried = 0
    while placed < left_out.size:
        user, worth = signed(growth.tournament[1]), left_out[placed]
        best, promised = growth.user[user], growth.user[user].score
        if promised <= 0.0:
            break
        _rescore(seats, near, growth, user, worth)
        if best.score < promised:  # the score was out of date: another may lead now
            continue
        t, state = best.subframe, growth.subframe[best.subframe]
        size = min(_bundle_size(seats, growth, user, t), left_out.size - placed)
        found = _place_bundle(instance, seats, user, t, size)
        tried += 1
        if found > size:
            placed += size
            best.disc_in, growth.wish[user, t] = t, 0
            state.room, state.failures = state.room - size, 0
            state.v2i_room -= size * best.is_v2i
            for n in range(near.disc[user].neighbours):
                _rescore(seats, near, growth, signed(near.neighbour[user, n].user), worth)
        else:
            # With less to send at once, a user that shares its power may still get through.
            halved = size // 2 * instance.rules.share_power
            growth.wish[user, t] = max(found * (found < size), halved)
            state.failures += 1
            state.room *= state.failures < _PATIENCE
    return tried


@allocating
def _hardiness(instance: Instance, seats: Seats) -> Floats:
    """For each user, the share of others whose interference it could bear from all other places."""
    resource = instance.rules.subframes // 2 * instance.rules.subchannels
    signal_mw = seats.signal_mw[signal_row(instance, resource)]
    places = instance.rules.users_per_resource - 1
    borne, row_mw = np.zeros(instance.demand.size), np.empty(instance.demand.size)
    for k in range(_SAMPLES):
        other = below(derive(instance.key, -1 - k), instance.demand.size)
        received_row_mw(instance, other, resource, row_mw)
        row_mw[other] = 0.0
        for user in range(borne.size):
            bearable_mw = signal_mw[user] / instance.rules.threshold - instance.noise_mw[user]
            borne[user] += (row_mw[user] * places <= bearable_mw) / _SAMPLES
    return borne


@inline
def _bundle_size(seats: Seats, growth: _Growth, user: int, subframe: int) -> int:
    state = growth.subframe[subframe]
    size = min(signed(min(growth.wish[user, subframe], seats.spare[user] - 1)), state.room)
    return signed(min(size, state.v2i_room) if growth.user[user].is_v2i else size)


@inline
def _prize(growth: _Growth, user: int, size: int, worth: float) -> float:
    """What a bundle is worth where the next request in line has this weight."""
    weight = growth.user[user].weight
    return float(size * min(weight, worth) - max(0.0, worth - weight))


@kernel
def _rescore(seats: Seats, near: Neighbours, growth: _Growth, user: int, worth: float) -> None:
    """Renew the user's score, and the tournament as far up as that matters."""
    _score_anew(seats, near, growth, user, worth)
    node = (growth.user.size + user) // 2
    while node:
        before = growth.tournament[node]
        _play(growth, node)
        if growth.tournament[node] == before != user:
            return
        node //= 2


@inline
def _play(growth: _Growth, node: int) -> None:
    left, right = growth.tournament[2 * node], growth.tournament[2 * node + 1]
    growth.tournament[node] = left if growth.user[left].score >= growth.user[right].score else right


@kernel
def _score_anew(seats: Seats, near: Neighbours, growth: _Growth, user: int, worth: float) -> None:
    """Score the user in its neighbours' subframes and in the emptiest one."""
    own, neighbours = growth.user[user], near.disc[user].neighbours
    own.score = 0.0
    if seats.spare[user] > 1:
        emptiest, most, last = NOWHERE, 0, NOWHERE
        for t in seats.subframes:
            room = growth.subframe[t].room * _bundle_size(seats, growth, user, t)
            if room > most:
                emptiest, most = t, room
        for n in range(neighbours + 1):
            t = emptiest if n == neighbours else growth.user[near.neighbour[user, n].user].disc_in
            if t != NOWHERE and t != last:
                score, last = _score(seats, near, growth, user, t, worth), t
                score *= 0.5 * (1.0 + own.hardiness) + own.lot
                if score > own.score:
                    own.score, own.subframe = score, t


@inline
def _score(
    seats: Seats, near: Neighbours, growth: _Growth, user: int, subframe: int, worth: float
) -> float:
    own_size = _bundle_size(seats, growth, user, subframe)
    if own_size <= 0:
        return 0.0
    places = float(own_size)
    gain = _prize(growth, user, own_size, worth)
    gain -= added_penalty(near, seats.holds[UNLICENSED, subframe], user)
    for n in range(near.disc[user].neighbours):
        neighbour = near.neighbour[user, n]
        follower = signed(neighbour.user)
        size = 0 if neighbour.is_earlier else _bundle_size(seats, growth, follower, subframe)
        if 0 < size <= growth.subframe[subframe].room - places:
            alone = _prize(growth, follower, size, worth) - near.disc[follower].cost
            more = alone + neighbour.overlap
            if more * places > gain * size:
                chance = growth.user[follower].hardiness
                gain, places = gain + chance * more, places + chance * size
    return gain / places


@inline
def _place_bundle(instance: Instance, seats: Seats, user: int, subframe: int, size: int) -> int:
    """Give the user `size` unlicensed resources and an anchor, or nothing. How many were found?"""
    share = 1.0 / (size + 1) if instance.rules.share_power else 1.0
    for found in range(size + 1):
        first, end = resources_of(instance, UNLICENSED if found < size else DEDICATED, subframe)
        if not _take_seat(instance, seats, user, first, end, share):
            vacate(seats, user, subframe)
            return found
    return size + 1


@inline
def _take_seat(
    instance: Instance, seats: Seats, user: int, first: int, end: int, share: float
) -> bool:
    """On a resource with room, or else on one whose holder can move to another of the range."""
    free = free_seat(instance, seats, user, first, end, share)
    if free != NOWHERE:
        join(seats, free)
        return True
    for resource in range(first, end):
        for slot in range(seats.resource[resource].holders):
            if fits(instance, seats, user, resource, share, slot):
                holder = seats.seat[resource, slot]
                free = free_seat(instance, seats, holder.user, first, end, holder.share)
                if free != NOWHERE:
                    join(seats, free)
                    join(seats, resource)
                    leave(seats, resource, slot)
                    return True
    return False
