"""An allocation in which every pair is active, and the search for a place that keeps it so.

Unlike a `Matching` it keeps no objective: a move is checked first and then made, and never undone
for its cost. That makes it several times cheaper to change.
"""

from typing import NamedTuple

import numpy as np

from twin.controller.instance import (
    Instance,
    is_unlicensed,
    received_column_mw,
    received_mw,
    signal_row,
    signals_mw,
    subframe_of,
)
from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records, record_type
from twin.numerics.draws import below, derive, purpose, shuffle
from twin.numerics.jit import entry, inline, kernel, signed

NOWHERE = -1
DEDICATED, UNLICENSED = range(2)
_SEAT = record_type(share=np.float64, user=np.int64)  # the share of its user's power
_RESOURCE = record_type(
    holders=np.int64, subframe=np.int64, band=np.int64, refusals=np.int64, lot=np.int64
)
_ORDER = purpose("order of resources")
_REFUSALS = 8  # one by one, before a resource judges all users at once
_SURELY = 1.0 + 1e-9


class Seats(NamedTuple):
    """The slot after a resource's last holder is for the user that was last tried there."""

    resource: Records
    seat: Records  # (resources, Q + 1)
    cross_mw: Floats  # (resources, Q + 1, Q + 1): from a slot's sender at full power to another's
    signal_mw: Floats
    spare: Indices  # by user: resources that it asks for and has not got
    holds: Indices  # (bands, subframes, users)
    room: Indices  # (bands, subframes): free places
    barred: Flags  # (resources, users): known not to fit, for as long as no holder leaves
    column_mw: Floats  # working space, by user
    subframes: Indices  # the drawn order in which subframes that tie are taken
    seated: Ints  # one count: each user that is seated moves the next on to another subframe


@entry
def empty_seats(p: Instance) -> Seats:
    rules, users, slots = p.rules, p.demand.size, p.rules.users_per_resource + 1
    resources = rules.subframes * rules.subchannels
    s = Seats(
        np.zeros(resources, _RESOURCE),
        np.zeros((resources, slots), _SEAT),
        np.empty((resources, slots, slots)),
        signals_mw(p),
        p.demand.copy(),
        np.zeros((2, rules.subframes, users), np.int32),
        np.zeros((2, rules.subframes), np.int32),
        np.zeros((resources, users), np.bool_),
        np.empty(users),
        np.empty(rules.subframes, np.int32),
        np.zeros(1, np.int64),
    )
    shuffle(s.subframes, derive(p.key, _ORDER))
    for resource in range(resources):
        place = s.resource[resource]
        place.subframe, place.band = subframe_of(p, resource), is_unlicensed(p, resource)
        place.lot = below(derive(p.key ^ _ORDER, resource), 1 << 30)
        if place.band == DEDICATED or p.unlicensed_open[place.subframe]:
            s.room[place.band, place.subframe] += rules.users_per_resource
    return s


@entry
def seated_pairs(s: Seats) -> tuple[Indices, Indices]:
    """Users and resources of all pairs, by resource."""
    user, resource, count = np.empty(s.seat.size, np.int32), np.empty(s.seat.size, np.int32), 0
    for r in range(s.resource.size):
        for slot in range(s.resource[r].holders):
            user[count], resource[count] = s.seat[r, slot].user, r
            count += 1
    return user[:count], resource[:count]


@inline
def free_places(s: Seats, band: int) -> int:
    places = 0
    for room in s.room[band]:
        places += room
    return places


@inline
def resources_of(p: Instance, band: int, subframe: int) -> tuple[int, int]:
    """The first resource of a band in a subframe, and the one after its last."""
    start = subframe * p.rules.subchannels
    edge = start + p.rules.dedicated
    return (start, edge) if band == DEDICATED else (edge, start + p.rules.subchannels)


@inline
def _whole(s: Seats, subframe: int) -> range:
    subchannels = s.resource.size // s.room.shape[1]
    return range(subframe * subchannels, (subframe + 1) * subchannels)


@inline
def holding(s: Seats, user: int, subframe: int) -> int:
    return signed(s.holds[DEDICATED, subframe, user] + s.holds[UNLICENSED, subframe, user])


@inline
def slot_of(s: Seats, user: int, resource: int) -> int:
    for slot in range(s.resource[resource].holders):
        if s.seat[resource, slot].user == user:
            return slot
    return NOWHERE


@inline
def _interference_mw(s: Seats, resource: int, slot: int, without: int) -> float:
    total_mw = 0.0
    for other in range(s.resource[resource].holders):
        if other != slot and other != without:
            total_mw += s.seat[resource, other].share * s.cross_mw[resource, other, slot]
    return total_mw


@inline
def fits(p: Instance, s: Seats, user: int, resource: int, share: float, without: int) -> bool:
    """Whether all reach γth if the user joins and the holder of the slot `without` leaves.

    If so, `join` seats it. `without` may be NOWHERE.
    """
    seat, trial = s.seat[resource], s.resource[resource].holders
    for slot in range(trial):
        holder = seat[slot].user
        if holder == user or (slot != without and p.is_v2i[user] and p.is_v2i[holder]):
            return False
    signal_mw = s.signal_mw[signal_row(p, resource)][user]
    bearable_mw = share * signal_mw / p.rules.threshold - p.noise_mw[user]
    if bearable_mw < 0.0:
        return False
    # The holders first: where room is left for long, it is because one of them bears little.
    for slot in range(trial):
        if slot == without:
            continue
        holder = seat[slot].user
        s.cross_mw[resource, trial, slot] = received_mw(p, user, holder, resource)
        disturbance_mw = p.noise_mw[holder] + share * s.cross_mw[resource, trial, slot]
        disturbance_mw += _interference_mw(s, resource, slot, without)
        if seat[slot].share * s.cross_mw[resource, slot, slot] < p.rules.threshold * disturbance_mw:
            return False
    for slot in range(trial):
        if slot != without:
            s.cross_mw[resource, slot, trial] = received_mw(p, seat[slot].user, user, resource)
            bearable_mw -= seat[slot].share * s.cross_mw[resource, slot, trial]
    seat[trial].user, seat[trial].share = user, share
    s.cross_mw[resource, trial, trial] = signal_mw
    return bool(bearable_mw >= 0.0)


@inline
def free_seat(p: Instance, s: Seats, user: int, first: int, end: int, share: float) -> int:
    return better_seat(p, s, user, first, end, share, p.rules.users_per_resource)


@kernel
def better_seat(
    p: Instance, s: Seats, user: int, first: int, end: int, share: float, limit: int
) -> int:
    """A resource of one band and subframe with under `limit` holders that bears the user.

    NOWHERE if there is none.
    """
    best = NOWHERE
    start = first + s.resource[first].lot % (end - first)
    for k in range(end - first):
        resource = start + k - (end - first) * (start + k >= end)
        place = s.resource[resource]
        if (place.holders < limit) & (not s.barred[resource, user]):
            if fits(p, s, user, resource, share, signed(NOWHERE)):
                best, limit = resource, worth_leaving(p, s, resource)
                continue
            place.refusals += 1
            if place.refusals % _REFUSALS == 0 and not p.rules.share_power:
                _bar_the_loud(p, s, resource)
    return best


@inline
def worth_leaving(p: Instance, s: Seats, resource: int) -> int:
    """A resource with fewer holders than this would be better than one that bears the user.

    Packing tightly seats most users. But where the outcome differs from the plan, a pair packed
    up to γth often fails, and the least shared resource is best.
    """
    return 0 if p.rules.plan_is_outcome else signed(s.resource[resource].holders)


@kernel
def _bar_the_loud(p: Instance, s: Seats, resource: int) -> None:
    """Mark the users that a holder could not bear, to spare them the trial."""
    barred = s.barred[resource]
    for slot in range(s.resource[resource].holders):
        holder = s.seat[resource, slot].user
        most_mw = _SURELY * s.cross_mw[resource, slot, slot] / p.rules.threshold
        bearable_mw = most_mw - p.noise_mw[holder] - _interference_mw(s, resource, slot, slot)
        received_column_mw(p, holder, resource, s.column_mw)
        is_v2i = p.is_v2i[holder]
        for user in range(barred.size):
            barred[user] |= (s.column_mw[user] > bearable_mw) | (is_v2i & p.is_v2i[user])


@kernel
def join(s: Seats, resource: int) -> None:
    """Seat the user that was last found to fit on the resource."""
    _count(s, resource, s.seat[resource, s.resource[resource].holders].user, signed(1))


@kernel
def leave(s: Seats, resource: int, slot: int) -> None:
    """The last holder moves into the slot."""
    seat, last = s.seat[resource], s.resource[resource].holders - 1
    _count(s, resource, seat[slot].user, signed(-1))
    s.barred[resource][:] = False
    seat[slot].user, seat[slot].share = seat[last].user, seat[last].share
    for other in range(last + 1):
        s.cross_mw[resource, slot, other] = s.cross_mw[resource, last, other]
    for other in range(last):
        s.cross_mw[resource, other, slot] = s.cross_mw[resource, other, last]


@inline
def _count(s: Seats, resource: int, user: int, more: int) -> None:
    place = s.resource[resource]
    place.holders += more
    s.holds[place.band, place.subframe, user] += more
    s.room[place.band, place.subframe] -= more
    s.spare[user] -= more


@kernel
def vacate(s: Seats, user: int, subframe: int) -> None:
    """Take away all that the user holds in a subframe."""
    for resource in _whole(s, subframe):
        slot = slot_of(s, user, resource)
        if slot != NOWHERE:
            leave(s, resource, slot)


@inline
def next_share(p: Instance, s: Seats, user: int, subframe: int) -> float:
    """The user's share of power with one more resource; 0 if one it holds could not bear that."""
    if not p.rules.share_power or holding(s, user, subframe) == 0:
        return 1.0
    share = 1.0 / (holding(s, user, subframe) + 1)
    for resource in _whole(s, subframe):
        slot = slot_of(s, user, resource)
        if slot != NOWHERE:
            disturbance_mw = p.noise_mw[user] + _interference_mw(s, resource, slot, slot)
            if share * s.cross_mw[resource, slot, slot] < p.rules.threshold * disturbance_mw:
                return 0.0
    return share


@kernel
def spread_power(s: Seats, user: int, subframe: int, share: float) -> None:
    """Set the share of its power that the user puts on each resource of the subframe."""
    if share == 1.0:
        return
    for resource in _whole(s, subframe):
        slot = slot_of(s, user, resource)
        if slot != NOWHERE:
            s.seat[resource, slot].share = share
