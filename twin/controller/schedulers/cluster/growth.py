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
from twin.numerics.jit import entry, inline, kernel, signed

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


@entry
def grow_clusters(p: Instance, s: Seats, near: Neighbours, left_out: Floats) -> int:
    """Fill the unlicensed band while that pays, and return how many bundles were tried.

    `left_out` holds the weights of the requests that the dedicated band has no place for, heaviest
    first. Each unlicensed place serves one more of them, directly or by freeing a dedicated one.
    """
    users, unlicensed = p.demand.size, p.rules.subchannels - p.rules.dedicated
    g = _Growth(
        np.zeros(p.rules.subframes, _SUBFRAME),
        np.zeros(users, _CANDIDATE),
        np.empty((users, p.rules.subframes), np.int32),
        np.zeros(2 * users, np.int32),
    )
    for t in range(p.rules.subframes):
        g.subframe[t].room, g.subframe[t].v2i_room = s.room[UNLICENSED, t], unlicensed
    spare_places = free_places(s, signed(DEDICATED)) + free_places(s, signed(UNLICENSED))
    for user in range(users):
        own, g.tournament[users + user] = g.user[user], user
        own.weight, own.is_v2i, own.disc_in = p.weight[user], p.is_v2i[user], NOWHERE
        spare_places -= p.demand[user] * (not own.is_v2i)
        for t in range(p.rules.subframes):
            g.wish[user, t] = unlicensed * (t >= p.unlicensed_from[user])
    # Weak links block places, but where users are scarce they are needed to fill them.
    for user, hardiness in enumerate(_hardiness(p, s) if spare_places <= 0 else np.ones(users)):
        g.user[user].hardiness = hardiness
    return _grow(p, s, near, g, left_out)


@inline
def _grow(p: Instance, s: Seats, near: Neighbours, g: _Growth, left_out: Floats) -> int:
    for user in range(g.user.size):
        g.user[user].lot = _TIE * uniform(derive(p.key, user))
        _score_anew(s, near, g, user, left_out[0])
    for node in range(g.user.size - 1, 0, -1):
        _play(g, node)

    placed = tried = 0
    while placed < left_out.size:
        user, worth = signed(g.tournament[1]), left_out[placed]
        best, promised = g.user[user], g.user[user].score
        if promised <= 0.0:
            break
        _rescore(s, near, g, user, worth)
        if best.score < promised:  # the score was out of date: another may lead now
            continue
        t, state = best.subframe, g.subframe[best.subframe]
        size = min(_bundle_size(s, g, user, t), left_out.size - placed)
        found = _place_bundle(p, s, user, t, size)
        tried += 1
        if found > size:
            placed += size
            best.disc_in, g.wish[user, t] = t, 0
            state.room, state.failures = state.room - size, 0
            state.v2i_room -= size * best.is_v2i
            for n in range(near.disc[user].neighbours):
                _rescore(s, near, g, signed(near.neighbour[user, n].user), worth)
        else:
            # With less to send at once, a user that shares its power may still get through.
            g.wish[user, t] = max(found * (found < size), size // 2 * p.rules.share_power)
            state.failures += 1
            state.room *= state.failures < _PATIENCE
    return tried


@entry
def _hardiness(p: Instance, s: Seats) -> Floats:
    """For each user, the share of others whose interference it could bear from all other places."""
    resource = p.rules.subframes // 2 * p.rules.subchannels
    signal_mw, places = s.signal_mw[signal_row(p, resource)], p.rules.users_per_resource - 1
    borne, row_mw = np.zeros(p.demand.size), np.empty(p.demand.size)
    for k in range(_SAMPLES):
        other = below(derive(p.key, -1 - k), p.demand.size)
        received_row_mw(p, other, resource, row_mw)
        row_mw[other] = 0.0
        for user in range(borne.size):
            bearable_mw = signal_mw[user] / p.rules.threshold - p.noise_mw[user]
            borne[user] += (row_mw[user] * places <= bearable_mw) / _SAMPLES
    return borne


@inline
def _bundle_size(s: Seats, g: _Growth, user: int, subframe: int) -> int:
    size = min(signed(min(g.wish[user, subframe], s.spare[user] - 1)), g.subframe[subframe].room)
    return signed(min(size, g.subframe[subframe].v2i_room) if g.user[user].is_v2i else size)


@inline
def _prize(g: _Growth, user: int, size: int, worth: float) -> float:
    """What a bundle is worth where the next request in line has this weight."""
    weight = g.user[user].weight
    return float(size * min(weight, worth) - max(0.0, worth - weight))


@kernel
def _rescore(s: Seats, near: Neighbours, g: _Growth, user: int, worth: float) -> None:
    """Renew the user's score, and the tournament as far up as that matters."""
    _score_anew(s, near, g, user, worth)
    node = (g.user.size + user) // 2
    while node:
        before = g.tournament[node]
        _play(g, node)
        if g.tournament[node] == before != user:
            return
        node //= 2


@inline
def _play(g: _Growth, node: int) -> None:
    left, right = g.tournament[2 * node], g.tournament[2 * node + 1]
    g.tournament[node] = left if g.user[left].score >= g.user[right].score else right


@kernel
def _score_anew(s: Seats, near: Neighbours, g: _Growth, user: int, worth: float) -> None:
    """Score the user in its neighbours' subframes and in the emptiest one."""
    own, neighbours = g.user[user], near.disc[user].neighbours
    own.score = 0.0
    if s.spare[user] > 1:
        emptiest, most, last = NOWHERE, 0, NOWHERE
        for t in s.subframes:
            room = g.subframe[t].room * _bundle_size(s, g, user, t)
            if room > most:
                emptiest, most = t, room
        for n in range(neighbours + 1):
            t = emptiest if n == neighbours else g.user[near.neighbour[user, n].user].disc_in
            if t != NOWHERE and t != last:
                score, last = _score(s, near, g, user, t, worth), t
                score *= 0.5 * (1.0 + own.hardiness) + own.lot
                if score > own.score:
                    own.score, own.subframe = score, t


@inline
def _score(s: Seats, near: Neighbours, g: _Growth, user: int, subframe: int, worth: float) -> float:
    own_size = _bundle_size(s, g, user, subframe)
    if own_size <= 0:
        return 0.0
    places = float(own_size)
    gain = _prize(g, user, own_size, worth) - added_penalty(
        near, s.holds[UNLICENSED, subframe], user
    )
    for n in range(near.disc[user].neighbours):
        neighbour = near.neighbour[user, n]
        follower = signed(neighbour.user)
        size = 0 if neighbour.is_earlier else _bundle_size(s, g, follower, subframe)
        if 0 < size <= g.subframe[subframe].room - places:
            more = _prize(g, follower, size, worth) - near.disc[follower].cost + neighbour.overlap
            if more * places > gain * size:
                chance = g.user[follower].hardiness
                gain, places = gain + chance * more, places + chance * size
    return gain / places


@inline
def _place_bundle(p: Instance, s: Seats, user: int, subframe: int, size: int) -> int:
    """Give the user `size` unlicensed resources and an anchor, or nothing. How many were found?"""
    share = 1.0 / (size + 1) if p.rules.share_power else 1.0
    for found in range(size + 1):
        first, end = resources_of(p, UNLICENSED if found < size else DEDICATED, subframe)
        if not _take_seat(p, s, user, first, end, share):
            vacate(s, user, subframe)
            return found
    return size + 1


@inline
def _take_seat(p: Instance, s: Seats, user: int, first: int, end: int, share: float) -> bool:
    """On a resource with room, or else on one whose holder can move to another of the range."""
    free = free_seat(p, s, user, first, end, share)
    if free != NOWHERE:
        join(s, free)
        return True
    for resource in range(first, end):
        for slot in range(s.resource[resource].holders):
            if fits(p, s, user, resource, share, slot):
                holder = s.seat[resource, slot]
                free = free_seat(p, s, holder.user, first, end, holder.share)
                if free != NOWHERE:
                    join(s, free)
                    join(s, resource)
                    leave(s, resource, slot)
                    return True
    return False
