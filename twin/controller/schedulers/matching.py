"""A matching Ψ that a scheduler changes pair by pair, with the objective's change at hand.

The objective here counts an active pair at its user's weight, which is 1 unless long waits are
favoured. `add` and `remove` trust the caller to keep the constraints: ask `may_join` and
`is_needed_anchor` first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.controller.instance import (
    Instance,
    is_unlicensed,
    received_mw,
    signal_row,
    signals_mw,
    subframe_of,
    unlicensed_allowed,
)
from twin.controller.schedulers.discs import NOBODY, Discs, area_change_m2, no_discs
from twin.numerics.arrays import Floats, Indices
from twin.numerics.jit import allocating, inline, kernel, signed

NO_SLOT = -1
MIN_RISE = 1e-9  # a smaller rise of the objective is rounding


class Matching(NamedTuple):
    """The slot after a resource's last holder is for the user on trial."""

    holder: Indices  # (resources, Q + 1)
    holders: Indices  # how many each resource has
    cross_mw: Floats  # (resources, Q + 1, Q + 1): from one slot's sender to another's receiver
    worth: Floats  # by resource: the weights of its active holders
    resource: Indices  # (users, S)
    held: Indices  # how many each user has
    dedicated: NDArray[np.int8]  # (subframes, users): resources held in each band
    unlicensed: NDArray[np.int8]
    signal_mw: Floats
    discs: Discs  # kept only where λ > 0


@allocating
def empty_matching(instance: Instance) -> Matching:
    users, resources = instance.demand.size, instance.rules.subframes * instance.rules.subchannels
    slots = instance.rules.users_per_resource + 1
    return Matching(
        np.empty((resources, slots), np.int32),
        np.zeros(resources, np.int32),
        np.empty((resources, slots, slots)),
        np.zeros(resources),
        np.empty((users, instance.rules.resources_per_user), np.int32),
        np.zeros(users, np.int32),
        np.zeros((instance.rules.subframes, users), np.int8),
        np.zeros((instance.rules.subframes, users), np.int8),
        signals_mw(instance),
        no_discs(instance),
    )


@allocating
def matched_pairs(matching: Matching) -> tuple[Indices, Indices]:
    """Users and resources of all pairs, by resource."""
    count = 0
    for holders in matching.holders:
        count += holders
    user, resource = np.empty(count, np.int32), np.empty(count, np.int32)
    pair = 0
    for r in range(matching.holders.size):
        for slot in range(matching.holders[r]):
            user[pair], resource[pair] = matching.holder[r, slot], r
            pair += 1
    return user, resource


@inline
def slot_of(matching: Matching, user: int, resource: int) -> int:
    for slot in range(matching.holders[resource]):
        if matching.holder[resource, slot] == user:
            return slot
    return NO_SLOT


@inline
def rival_slot(instance: Instance, matching: Matching, user: int, resource: int) -> int:
    """Where the V2I holder sits that a V2I user would have to replace."""
    if instance.is_v2i[user]:
        for slot in range(matching.holders[resource]):
            if instance.is_v2i[matching.holder[resource, slot]]:
                return slot
    return NO_SLOT


@inline
def has_access(instance: Instance, matching: Matching, user: int, resource: int) -> bool:
    """Whether the band is dedicated, or open to the user and anchored."""
    subframe = subframe_of(instance, resource)
    return not is_unlicensed(instance, resource) or (
        matching.dedicated[subframe, user] > 0 and unlicensed_allowed(instance, user, subframe)
    )


@inline
def may_join(instance: Instance, matching: Matching, user: int, resource: int) -> bool:
    """Whether the pair can be added as it is, keeping every constraint."""
    return bool(
        matching.held[user] < instance.demand[user]
        and matching.holders[resource] < instance.rules.users_per_resource
        and has_access(instance, matching, user, resource)
        and slot_of(matching, user, resource) == NO_SLOT
        and rival_slot(instance, matching, user, resource) == NO_SLOT
    )


@inline
def is_needed_anchor(instance: Instance, matching: Matching, user: int, resource: int) -> bool:
    subframe = subframe_of(instance, resource)
    return bool(
        matching.unlicensed[subframe, user] > 0
        and matching.dedicated[subframe, user] == 1
        and not is_unlicensed(instance, resource)
    )


@inline
def power_share(
    instance: Instance, matching: Matching, user: int, subframe: int, more: int
) -> float:
    """The part of its power that a user puts on each resource, if it held `more` of them."""
    if not instance.rules.share_power:
        return 1.0
    held = matching.dedicated[subframe, user] + matching.unlicensed[subframe, user]
    return 1.0 / float(held + more)


@inline
def disturbance_mw(instance: Instance, matching: Matching, user: int, resource: int) -> float:
    """Noise and the resource's holders, at the receiver of a user that is not one of them."""
    total_mw = instance.noise_mw[user]
    for slot in range(matching.holders[resource]):
        holder = matching.holder[resource, slot]
        share = power_share(instance, matching, holder, subframe_of(instance, resource), 0)
        total_mw += share * received_mw(instance, holder, user, resource)
    return float(total_mw)


@inline
def joining_signal_mw(instance: Instance, matching: Matching, user: int, resource: int) -> float:
    share = power_share(instance, matching, user, subframe_of(instance, resource), 1)
    return float(share * matching.signal_mw[signal_row(instance, resource)][user])


@kernel
def put_on_trial(instance: Instance, matching: Matching, user: int, resource: int) -> None:
    """Seat a user in the resource's spare slot, with its links to and from the holders."""
    trial = matching.holders[resource]
    matching.holder[resource, trial] = user
    signal_mw = matching.signal_mw[signal_row(instance, resource)]
    matching.cross_mw[resource, trial, trial] = signal_mw[user]
    for slot in range(trial):
        holder = matching.holder[resource, slot]
        matching.cross_mw[resource, slot, trial] = received_mw(instance, holder, user, resource)
        matching.cross_mw[resource, trial, slot] = received_mw(instance, user, holder, resource)


@inline
def _worth_if(
    instance: Instance,
    matching: Matching,
    resource: int,
    slots: int,
    without: int,
    joins: int,
    leaves: int,
) -> float:
    """U of equation (17), of the first `slots` but one, if two users held one more and one less."""
    subframe, total = subframe_of(instance, resource), 0.0
    for own in range(slots):
        if own == without:
            continue
        signal_mw, noise_mw = 0.0, instance.noise_mw[matching.holder[resource, own]]
        for slot in range(slots):
            if slot != without:
                sender = matching.holder[resource, slot]
                more = int(sender == joins) - int(sender == leaves)
                share = power_share(instance, matching, sender, subframe, more)
                power_mw = share * matching.cross_mw[resource, slot, own]
                signal_mw += power_mw * (slot == own)
                noise_mw += power_mw * (slot != own)
        is_active = signal_mw / noise_mw >= instance.rules.threshold
        total += instance.weight[matching.holder[resource, own]] * is_active
    return total


@kernel
def worth_change(
    instance: Instance, matching: Matching, resource: int, joins: int, slot: int
) -> float:
    """The change in active pairs if the user on trial joins and the one in `slot` leaves.

    `joins` may be NOBODY, and `slot` NO_SLOT.
    """
    leaves = NOBODY if slot == NO_SLOT else matching.holder[resource, slot]
    slots = matching.holders[resource] + (joins != NOBODY)
    worth = _worth_if(instance, matching, resource, slots, slot, joins, leaves)
    change, subframe = worth - matching.worth[resource], subframe_of(instance, resource)
    if instance.rules.share_power:
        # Both users' power changes on their other resources of the subframe, too.
        for user in (signed(joins), signed(leaves)):
            for k in range(0 if user == NOBODY else matching.held[user]):
                other = matching.resource[user, k]
                counted = user == leaves and slot_of(matching, joins, other) != NO_SLOT
                if other != resource and not counted and subframe_of(instance, other) == subframe:
                    holders = matching.holders[other]
                    worth = _worth_if(instance, matching, other, holders, NO_SLOT, joins, leaves)
                    change += worth - matching.worth[other]
    return float(change)


@inline
def penalty_change(
    instance: Instance, matching: Matching, resource: int, joins: int, slot: int
) -> float:
    """The change in λ C, equation (18), for the same move."""
    if instance.rules.penalty == 0.0 or not is_unlicensed(instance, resource):
        return 0.0
    subframe = subframe_of(instance, resource)
    new_disc = old_disc = NOBODY
    if joins != NOBODY and matching.unlicensed[subframe, joins] == 0:
        new_disc = joins
    if slot != NO_SLOT and matching.unlicensed[subframe, matching.holder[resource, slot]] == 1:
        old_disc = matching.holder[resource, slot]
    if new_disc == old_disc:
        return 0.0
    area_m2 = area_change_m2(instance, matching.discs, subframe, new_disc, old_disc, False)
    return instance.rules.penalty * area_m2


@kernel
def add(instance: Instance, matching: Matching, user: int, resource: int) -> float:
    """Match a user with a resource. Returns the change in the objective."""
    put_on_trial(instance, matching, user, resource)
    matching.holders[resource] += 1
    matching.resource[user, matching.held[user]] = resource
    matching.held[user] += 1
    return _recount(instance, matching, user, resource, 1)


@kernel
def remove(instance: Instance, matching: Matching, user: int, resource: int) -> float:
    """Undo a pair. Returns the change in the objective."""
    slot, last = slot_of(matching, user, resource), matching.holders[resource] - 1
    matching.holder[resource, slot] = matching.holder[resource, last]
    for other in range(last + 1):
        matching.cross_mw[resource, slot, other] = matching.cross_mw[resource, last, other]
    for other in range(last):
        matching.cross_mw[resource, other, slot] = matching.cross_mw[resource, other, last]
    matching.holders[resource] = last
    matching.held[user] -= 1
    for k in range(matching.held[user]):
        if matching.resource[user, k] == resource:
            matching.resource[user, k] = matching.resource[user, matching.held[user]]
    return _recount(instance, matching, user, resource, -1)


@kernel
def _recount(instance: Instance, matching: Matching, user: int, resource: int, more: int) -> float:
    subframe, change = subframe_of(instance, resource), 0.0
    if is_unlicensed(instance, resource):
        matching.unlicensed[subframe, user] += more
        if instance.rules.penalty > 0.0 and matching.unlicensed[subframe, user] == max(more, 0):
            joins, leaves = (user, NOBODY) if more > 0 else (NOBODY, user)
            area_m2 = area_change_m2(instance, matching.discs, subframe, joins, leaves, True)
            change -= instance.rules.penalty * area_m2
    else:
        matching.dedicated[subframe, user] += more
    change += _renew_worth(instance, matching, resource)
    if instance.rules.share_power:
        for k in range(matching.held[user]):
            if subframe_of(instance, matching.resource[user, k]) == subframe:
                change += _renew_worth(instance, matching, matching.resource[user, k])
    return change


@inline
def _renew_worth(instance: Instance, matching: Matching, resource: int) -> float:
    worth, slots = matching.worth, matching.holders[resource]
    before = worth[resource]
    worth[resource] = _worth_if(instance, matching, resource, slots, NO_SLOT, NOBODY, NOBODY)
    return float(worth[resource] - before)
