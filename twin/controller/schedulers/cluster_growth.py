"""Growing clusters of discs in the unlicensed band, the most rewarding user first.

A user enters a subframe with a bundle: one anchor, and as many unlicensed resources as it can use,
all for one disc. Its score is the gain for each unlicensed place, or the mean gain of itself and
the neighbours that could follow it if that is higher: a first disc seldom pays alone.
"""

from typing import NamedTuple

import numpy as np

from twin.arrays import Floats, Indices, Records, record_type
from twin.controller.instance import Instance, unlicensed_allowed
from twin.controller.schedulers.cluster_neighbours import Neighbours, added_penalty, note_disc
from twin.controller.schedulers.cluster_seats import NOWHERE, made_seat
from twin.controller.schedulers.matching import MIN_RISE, Matching, add, power_share, remove
from twin.draws import derive, uniform
from twin.jit import entry, inline, kernel, signed
from twin.radio.areas import comes_before

_PATIENCE = 12  # bundles in a row that find no place, before a subframe counts as full
_TIE = 1e-7  # scores this close are ordered by lot
_SUBFRAME = record_type(room=np.int64, v2i_room=np.int64, failures=np.int64)
_CANDIDATE = record_type(score=np.float64, lot=np.float64, subframe=np.int64, disc_in=np.int64)


class _Growth(NamedTuple):
    near: Neighbours
    subframe: Records  # its free unlicensed places, and those that a V2I user could take
    user: Records  # its score, where it has that score, and where its latest disc is
    wish: Indices  # (users, subframes): the largest bundle that has not failed
    tournament: Indices  # node n holds the better of nodes 2n and 2n + 1; the leaves are the users
    bundle: Indices


@entry
def grow_clusters(p: Instance, m: Matching, near: Neighbours, left_out: Floats) -> int:
    """Fill the unlicensed band while that pays, and return how many bundles were tried.

    `left_out` holds the weights of the requests that the dedicated band has no place for, heaviest
    first. Each unlicensed place serves one more of them, directly or by freeing a dedicated one.
    """
    users, unlicensed = p.demand.size, p.rules.subchannels - p.rules.dedicated
    g = _Growth(
        near,
        np.zeros(p.rules.subframes, _SUBFRAME),
        np.zeros(users, _CANDIDATE),
        np.zeros((users, p.rules.subframes), np.int32),
        np.zeros(2 * users, np.int32),
        np.empty(unlicensed + 1, np.int32),
    )
    for t in range(p.rules.subframes):
        g.subframe[t].room = p.unlicensed_open[t] * unlicensed * p.rules.users_per_resource
        g.subframe[t].v2i_room = unlicensed
    for user in range(users):
        g.tournament[users + user] = user
        g.user[user].disc_in = NOWHERE
        # While users are scarce, V2I ones must come first: each needs resources without another.
        g.user[user].lot = _TIE * uniform(derive(p.key, user))
        for t in range(p.rules.subframes):
            g.wish[user, t] = unlicensed * unlicensed_allowed(p, user, t)
    for user in range(users):
        _rescore(p, m, g, user, left_out[0])

    placed = tried = 0
    while placed < left_out.size:
        user = signed(g.tournament[1])
        best, promised = g.user[user], g.user[user].score
        if promised <= 0.0:
            break
        _rescore(p, m, g, user, left_out[placed])
        if best.score < promised:
            continue
        subframe = best.subframe
        size = min(_bundle_size(p, m, g, user, subframe), left_out.size - placed)
        tried += 1
        if _place_bundle(p, m, g, user, subframe, size):
            placed += size
            for n in range(near.count[user]):
                _rescore(p, m, g, signed(near.user[user, n]), left_out[placed - 1])
    return tried


@inline
def _bundle_size(p: Instance, m: Matching, g: _Growth, user: int, subframe: int) -> int:
    spare = p.demand[user] - m.held[user] - (m.dedicated[subframe, user] == 0)
    size = min(signed(g.wish[user, subframe]), signed(spare), g.subframe[subframe].room)
    return signed(min(size, g.subframe[subframe].v2i_room) if p.is_v2i[user] else size)


@inline
def _prize(p: Instance, user: int, size: int, worth: float) -> float:
    """What a bundle is worth where the next request in line has this weight."""
    return float(size * min(p.weight[user], worth) - max(0.0, worth - p.weight[user]))


@kernel
def _rescore(p: Instance, m: Matching, g: _Growth, user: int, worth: float) -> None:
    """Score the user in its neighbours' subframes and in the emptiest one."""
    near, own = g.near, g.user[user]
    own.score = 0.0
    if p.demand[user] - m.held[user] > 1:
        emptiest, most = NOWHERE, 0
        for t in range(p.rules.subframes):
            room = g.subframe[t].room * _bundle_size(p, m, g, user, t)
            if room > most:
                emptiest, most = t, room
        last = NOWHERE
        for n in range(near.count[user] + 1):
            t = emptiest if n == near.count[user] else g.user[near.user[user, n]].disc_in
            if t != NOWHERE and t != last:
                score, last = _score(p, m, g, user, t, worth), t
                if score > MIN_RISE and score + own.lot > own.score:
                    own.score, own.subframe = score + own.lot, t
    node = (p.demand.size + user) // 2
    while node:
        left, right = g.tournament[2 * node], g.tournament[2 * node + 1]
        g.tournament[node] = left if g.user[left].score >= g.user[right].score else right
        node //= 2


@inline
def _score(p: Instance, m: Matching, g: _Growth, user: int, subframe: int, worth: float) -> float:
    near, places = g.near, _bundle_size(p, m, g, user, subframe)
    if places <= 0:
        return 0.0
    gain = _prize(p, user, places, worth) - added_penalty(p, m, near, user, subframe)
    for n in range(near.count[user]):
        follower = signed(near.user[user, n])
        size = _bundle_size(p, m, g, follower, subframe)
        if size <= 0 or not comes_before(p.radius_m, user, follower):
            continue
        if places + size > g.subframe[subframe].room:
            break
        more = _prize(p, follower, size, worth) - near.disc[follower] + near.overlap[user, n]
        if more * places > gain * size:
            gain, places = gain + more, places + size
    return gain / places


@inline
def _place_bundle(
    p: Instance, m: Matching, g: _Growth, user: int, subframe: int, size: int
) -> bool:
    """Give the user an anchor and `size` unlicensed resources, or nothing."""
    start, state = subframe * p.rules.subchannels, g.subframe[subframe]
    edge, end = start + p.rules.dedicated, start + p.rules.subchannels
    share, found = power_share(p, m, user, subframe, size + 1), 0
    while found <= size:
        first, last = (edge, end) if found < size else (start, edge)
        seat = made_seat(p, m, user, first, last, share)
        if seat == NOWHERE:
            break
        add(p, m, user, seat)
        g.bundle[found] = seat
        found += 1
    if found > size:
        note_disc(p, m, g.near, user, subframe)
        g.user[user].disc_in, g.wish[user, subframe] = subframe, 0
        state.room -= size
        state.v2i_room -= size * p.is_v2i[user]
        state.failures = 0
        return True
    for k in range(found):
        remove(p, m, user, signed(g.bundle[k]))
    # With less to send at once, a user that shares its power may still get through.
    g.wish[user, subframe] = max(found * (found < size), size // 2 * p.rules.share_power)
    state.failures += 1
    if state.failures == _PATIENCE:
        state.room = 0
    return False
