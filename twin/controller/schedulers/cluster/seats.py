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
from twin.numerics.jit import allocating, entry, inline, kernel, signed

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
def empty_seats(instance: Instance) -> Seats:
    rules, users = instance.rules, instance.demand.size
    resources, slots = rules.subframes * rules.subchannels, rules.users_per_resource + 1
    seats = Seats(
        np.zeros(resources, _RESOURCE),
        np.zeros((resources, slots), _SEAT),
        np.empty((resources, slots, slots)),
        signals_mw(instance),
        instance.demand.copy(),
        np.zeros((2, rules.subframes, users), np.int32),
        np.zeros((2, rules.subframes), np.int32),
        np.zeros((resources, users), np.bool_),
        np.empty(users),
        np.empty(rules.subframes, np.int32),
        np.zeros(1, np.int64),
    )
    shuffle(seats.subframes, derive(instance.key, _ORDER))
    for resource in range(resources):
        place = seats.resource[resource]
        place.subframe = subframe_of(instance, resource)
        place.band = is_unlicensed(instance, resource)
        place.lot = below(derive(instance.key ^ _ORDER, resource), 1 << 30)
        if place.band == DEDICATED or instance.unlicensed_open[place.subframe]:
            seats.room[place.band, place.subframe] += rules.users_per_resource
    return seats


@allocating
def seated_pairs(seats: Seats) -> tuple[Indices, Indices]:
    """Users and resources of all pairs, by resource."""
    user, resource = np.empty(seats.seat.size, np.int32), np.empty(seats.seat.size, np.int32)
    count = 0
    for r in range(seats.resource.size):
        for slot in range(seats.resource[r].holders):
            user[count], resource[count] = seats.seat[r, slot].user, r
            count += 1
    return user[:count], resource[:count]


@inline
def free_places(seats: Seats, band: int) -> int:
    places = 0
    for room in seats.room[band]:
        places += room
    return places


@inline
def resources_of(instance: Instance, band: int, subframe: int) -> tuple[int, int]:
    """The first resource of a band in a subframe, and the one after its last."""
    start = subframe * instance.rules.subchannels
    edge = start + instance.rules.dedicated
    return (start, edge) if band == DEDICATED else (edge, start + instance.rules.subchannels)


@inline
def _whole(seats: Seats, subframe: int) -> range:
    subchannels = seats.resource.size // seats.room.shape[1]
    return range(subframe * subchannels, (subframe + 1) * subchannels)


@inline
def holding(seats: Seats, user: int, subframe: int) -> int:
    return signed(seats.holds[DEDICATED, subframe, user] + seats.holds[UNLICENSED, subframe, user])


@inline
def slot_of(seats: Seats, user: int, resource: int) -> int:
    for slot in range(seats.resource[resource].holders):
        if seats.seat[resource, slot].user == user:
            return slot
    return NOWHERE


@inline
def _interference_mw(seats: Seats, resource: int, slot: int, without: int) -> float:
    total_mw = 0.0
    for other in range(seats.resource[resource].holders):
        if other != slot and other != without:
            total_mw += seats.seat[resource, other].share * seats.cross_mw[resource, other, slot]
    return total_mw


@inline
def fits(
    instance: Instance, seats: Seats, user: int, resource: int, share: float, without: int
) -> bool:
    """Whether all reach γth if the user joins and the holder of the slot `without` leaves.

    If so, `join` seats it. `without` may be NOWHERE.
    """
    seat, trial = seats.seat[resource], seats.resource[resource].holders
    cross_mw, is_v2i, threshold = seats.cross_mw, instance.is_v2i, instance.rules.threshold
    for slot in range(trial):
        holder = seat[slot].user
        if holder == user or (slot != without and is_v2i[user] and is_v2i[holder]):
            return False
    signal_mw = seats.signal_mw[signal_row(instance, resource)][user]
    bearable_mw = share * signal_mw / threshold - instance.noise_mw[user]
    if bearable_mw < 0.0:
        return False
    # The holders first: where room is left for long, it is because one of them bears little.
    for slot in range(trial):
        if slot == without:
            continue
        holder = seat[slot].user
        cross_mw[resource, trial, slot] = received_mw(instance, user, holder, resource)
        disturbance_mw = instance.noise_mw[holder] + share * cross_mw[resource, trial, slot]
        disturbance_mw += _interference_mw(seats, resource, slot, without)
        if seat[slot].share * cross_mw[resource, slot, slot] < threshold * disturbance_mw:
            return False
    for slot in range(trial):
        if slot != without:
            cross_mw[resource, slot, trial] = received_mw(instance, seat[slot].user, user, resource)
            bearable_mw -= seat[slot].share * cross_mw[resource, slot, trial]
    seat[trial].user, seat[trial].share = user, share
    cross_mw[resource, trial, trial] = signal_mw
    return bool(bearable_mw >= 0.0)


@inline
def free_seat(
    instance: Instance, seats: Seats, user: int, first: int, end: int, share: float
) -> int:
    return better_seat(instance, seats, user, first, end, share, instance.rules.users_per_resource)


@kernel
def better_seat(
    instance: Instance, seats: Seats, user: int, first: int, end: int, share: float, limit: int
) -> int:
    """A resource of one band and subframe with under `limit` holders that bears the user.

    NOWHERE if there is none.
    """
    best = NOWHERE
    start = first + seats.resource[first].lot % (end - first)
    for k in range(end - first):
        resource = start + k - (end - first) * (start + k >= end)
        place = seats.resource[resource]
        if (place.holders < limit) & (not seats.barred[resource, user]):
            if fits(instance, seats, user, resource, share, signed(NOWHERE)):
                best, limit = resource, worth_leaving(instance, seats, resource)
                continue
            place.refusals += 1
            if place.refusals % _REFUSALS == 0 and not instance.rules.share_power:
                _bar_the_loud(instance, seats, resource)
    return best


@inline
def worth_leaving(instance: Instance, seats: Seats, resource: int) -> int:
    """A resource with fewer holders than this would be better than one that bears the user.

    Packing tightly seats most users. But where the outcome differs from the plan, a pair packed
    up to γth often fails, and the least shared resource is best.
    """
    return 0 if instance.rules.plan_is_outcome else signed(seats.resource[resource].holders)


@kernel
def _bar_the_loud(instance: Instance, seats: Seats, resource: int) -> None:
    """Mark the users that a holder could not bear, to spare them the trial."""
    barred = seats.barred[resource]
    for slot in range(seats.resource[resource].holders):
        holder = seats.seat[resource, slot].user
        most_mw = _SURELY * seats.cross_mw[resource, slot, slot] / instance.rules.threshold
        others_mw = _interference_mw(seats, resource, slot, slot)
        bearable_mw = most_mw - instance.noise_mw[holder] - others_mw
        received_column_mw(instance, holder, resource, seats.column_mw)
        is_v2i = instance.is_v2i[holder]
        for user in range(barred.size):
            barred[user] |= (seats.column_mw[user] > bearable_mw) | (is_v2i & instance.is_v2i[user])


@kernel
def join(seats: Seats, resource: int) -> None:
    """Seat the user that was last found to fit on the resource."""
    _count(seats, resource, seats.seat[resource, seats.resource[resource].holders].user, signed(1))


@kernel
def leave(seats: Seats, resource: int, slot: int) -> None:
    """The last holder moves into the slot."""
    seat, last = seats.seat[resource], seats.resource[resource].holders - 1
    _count(seats, resource, seat[slot].user, signed(-1))
    seats.barred[resource][:] = False
    seat[slot].user, seat[slot].share = seat[last].user, seat[last].share
    for other in range(last + 1):
        seats.cross_mw[resource, slot, other] = seats.cross_mw[resource, last, other]
    for other in range(last):
        seats.cross_mw[resource, other, slot] = seats.cross_mw[resource, other, last]


@inline
def _count(seats: Seats, resource: int, user: int, more: int) -> None:
    place = seats.resource[resource]
    place.holders += more
    seats.holds[place.band, place.subframe, user] += more
    seats.room[place.band, place.subframe] -= more
    seats.spare[user] -= more


@kernel
def vacate(seats: Seats, user: int, subframe: int) -> None:
    """Take away all that the user holds in a subframe."""
    for resource in _whole(seats, subframe):
        slot = slot_of(seats, user, resource)
        if slot != NOWHERE:
            leave(seats, resource, slot)


@inline
def next_share(instance: Instance, seats: Seats, user: int, subframe: int) -> float:
    """The user's share of power with one more resource; 0 if one it holds could not bear that."""
    if not instance.rules.share_power or holding(seats, user, subframe) == 0:
        return 1.0
    share = 1.0 / (holding(seats, user, subframe) + 1)
    for resource in _whole(seats, subframe):
        slot = slot_of(seats, user, resource)
        if slot != NOWHERE:
            disturbance_mw = instance.noise_mw[user] + _interference_mw(seats, resource, slot, slot)
            signal_mw = share * seats.cross_mw[resource, slot, slot]
            if signal_mw < instance.rules.threshold * disturbance_mw:
                return 0.0
    return share


@kernel
def spread_power(seats: Seats, user: int, subframe: int, share: float) -> None:
    """Set the share of its power that the user puts on each resource of the subframe."""
    if share == 1.0:
        return
    for resource in _whole(seats, subframe):
        slot = slot_of(seats, user, resource)
        if slot != NOWHERE:
            seats.seat[resource, slot].share = share
