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
from twin.numerics.jit import entry, inline, kernel, signed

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


@entry
def empty_matching(p: Instance) -> Matching:
    users, resources = p.demand.size, p.rules.subframes * p.rules.subchannels
    slots = p.rules.users_per_resource + 1
    return Matching(
        np.empty((resources, slots), np.int32),
        np.zeros(resources, np.int32),
        np.empty((resources, slots, slots)),
        np.zeros(resources),
        np.empty((users, p.rules.resources_per_user), np.int32),
        np.zeros(users, np.int32),
        np.zeros((p.rules.subframes, users), np.int8),
        np.zeros((p.rules.subframes, users), np.int8),
        signals_mw(p),
        no_discs(p),
    )


@entry
def matched_pairs(m: Matching) -> tuple[Indices, Indices]:
    """Users and resources of all pairs, by resource."""
    count = 0
    for holders in m.holders:
        count += holders
    user, resource = np.empty(count, np.int32), np.empty(count, np.int32)
    pair = 0
    for r in range(m.holders.size):
        for slot in range(m.holders[r]):
            user[pair], resource[pair] = m.holder[r, slot], r
            pair += 1
    return user, resource


@inline
def slot_of(m: Matching, user: int, resource: int) -> int:
    for slot in range(m.holders[resource]):
        if m.holder[resource, slot] == user:
            return slot
    return NO_SLOT


@inline
def rival_slot(p: Instance, m: Matching, user: int, resource: int) -> int:
    """Where the V2I holder sits that a V2I user would have to replace."""
    if p.is_v2i[user]:
        for slot in range(m.holders[resource]):
            if p.is_v2i[m.holder[resource, slot]]:
                return slot
    return NO_SLOT


@inline
def has_access(p: Instance, m: Matching, user: int, resource: int) -> bool:
    """Whether the band is dedicated, or open to the user and anchored."""
    subframe = subframe_of(p, resource)
    return not is_unlicensed(p, resource) or (
        m.dedicated[subframe, user] > 0 and unlicensed_allowed(p, user, subframe)
    )


@inline
def may_join(p: Instance, m: Matching, user: int, resource: int) -> bool:
    """Whether the pair can be added as it is, keeping every constraint."""
    return bool(
        m.held[user] < p.demand[user]
        and m.holders[resource] < p.rules.users_per_resource
        and has_access(p, m, user, resource)
        and slot_of(m, user, resource) == NO_SLOT
        and rival_slot(p, m, user, resource) == NO_SLOT
    )


@inline
def is_needed_anchor(p: Instance, m: Matching, user: int, resource: int) -> bool:
    subframe = subframe_of(p, resource)
    return bool(
        m.unlicensed[subframe, user] > 0
        and m.dedicated[subframe, user] == 1
        and not is_unlicensed(p, resource)
    )


@inline
def power_share(p: Instance, m: Matching, user: int, subframe: int, more: int) -> float:
    """The part of its power that a user puts on each resource, if it held `more` of them."""
    if not p.rules.share_power:
        return 1.0
    return 1.0 / float(m.dedicated[subframe, user] + m.unlicensed[subframe, user] + more)


@inline
def disturbance_mw(p: Instance, m: Matching, user: int, resource: int) -> float:
    """Noise and the resource's holders, at the receiver of a user that is not one of them."""
    total_mw = p.noise_mw[user]
    for slot in range(m.holders[resource]):
        holder = m.holder[resource, slot]
        share = power_share(p, m, holder, subframe_of(p, resource), 0)
        total_mw += share * received_mw(p, holder, user, resource)
    return float(total_mw)


@inline
def joining_signal_mw(p: Instance, m: Matching, user: int, resource: int) -> float:
    share = power_share(p, m, user, subframe_of(p, resource), 1)
    return float(share * m.signal_mw[signal_row(p, resource)][user])


@kernel
def put_on_trial(p: Instance, m: Matching, user: int, resource: int) -> None:
    """Seat a user in the resource's spare slot, with its links to and from the holders."""
    trial = m.holders[resource]
    m.holder[resource, trial] = user
    m.cross_mw[resource, trial, trial] = m.signal_mw[signal_row(p, resource)][user]
    for slot in range(trial):
        holder = m.holder[resource, slot]
        m.cross_mw[resource, slot, trial] = received_mw(p, holder, user, resource)
        m.cross_mw[resource, trial, slot] = received_mw(p, user, holder, resource)


@inline
def _worth_if(
    p: Instance, m: Matching, resource: int, slots: int, without: int, joins: int, leaves: int
) -> float:
    """U of equation (17), of the first `slots` but one, if two users held one more and one less."""
    subframe, total = subframe_of(p, resource), 0.0
    for own in range(slots):
        if own == without:
            continue
        signal_mw, noise_mw = 0.0, p.noise_mw[m.holder[resource, own]]
        for slot in range(slots):
            if slot != without:
                sender = m.holder[resource, slot]
                more = int(sender == joins) - int(sender == leaves)
                power_mw = (
                    power_share(p, m, sender, subframe, more) * m.cross_mw[resource, slot, own]
                )
                signal_mw += power_mw * (slot == own)
                noise_mw += power_mw * (slot != own)
        total += p.weight[m.holder[resource, own]] * (signal_mw / noise_mw >= p.rules.threshold)
    return total


@kernel
def worth_change(p: Instance, m: Matching, resource: int, joins: int, slot: int) -> float:
    """The change in active pairs if the user on trial joins and the one in `slot` leaves.

    `joins` may be NOBODY, and `slot` NO_SLOT.
    """
    leaves = NOBODY if slot == NO_SLOT else m.holder[resource, slot]
    slots = m.holders[resource] + (joins != NOBODY)
    change = _worth_if(p, m, resource, slots, slot, joins, leaves) - m.worth[resource]
    if p.rules.share_power:
        # Both users' power changes on their other resources of the subframe, too.
        for user in (signed(joins), signed(leaves)):
            for k in range(0 if user == NOBODY else m.held[user]):
                other = m.resource[user, k]
                counted = user == leaves and slot_of(m, joins, other) != NO_SLOT
                if (
                    other == resource
                    or counted
                    or subframe_of(p, other) != subframe_of(p, resource)
                ):
                    continue
                worth = _worth_if(p, m, other, m.holders[other], NO_SLOT, joins, leaves)
                change += worth - m.worth[other]
    return float(change)


@inline
def penalty_change(p: Instance, m: Matching, resource: int, joins: int, slot: int) -> float:
    """The change in λ C, equation (18), for the same move."""
    if p.rules.penalty == 0.0 or not is_unlicensed(p, resource):
        return 0.0
    subframe = subframe_of(p, resource)
    new_disc = old_disc = NOBODY
    if joins != NOBODY and m.unlicensed[subframe, joins] == 0:
        new_disc = joins
    if slot != NO_SLOT and m.unlicensed[subframe, m.holder[resource, slot]] == 1:
        old_disc = m.holder[resource, slot]
    if new_disc == old_disc:
        return 0.0
    return p.rules.penalty * area_change_m2(p, m.discs, subframe, new_disc, old_disc, False)


@kernel
def add(p: Instance, m: Matching, user: int, resource: int) -> float:
    """Match a user with a resource. Returns the change in the objective."""
    put_on_trial(p, m, user, resource)
    m.holders[resource] += 1
    m.resource[user, m.held[user]] = resource
    m.held[user] += 1
    return _recount(p, m, user, resource, 1)


@kernel
def remove(p: Instance, m: Matching, user: int, resource: int) -> float:
    """Undo a pair. Returns the change in the objective."""
    slot, last = slot_of(m, user, resource), m.holders[resource] - 1
    m.holder[resource, slot] = m.holder[resource, last]
    for other in range(last + 1):
        m.cross_mw[resource, slot, other] = m.cross_mw[resource, last, other]
    for other in range(last):
        m.cross_mw[resource, other, slot] = m.cross_mw[resource, other, last]
    m.holders[resource] = last
    m.held[user] -= 1
    for k in range(m.held[user]):
        if m.resource[user, k] == resource:
            m.resource[user, k] = m.resource[user, m.held[user]]
    return _recount(p, m, user, resource, -1)


@kernel
def _recount(p: Instance, m: Matching, user: int, resource: int, more: int) -> float:
    subframe, change = subframe_of(p, resource), 0.0
    if is_unlicensed(p, resource):
        m.unlicensed[subframe, user] += more
        if p.rules.penalty > 0.0 and m.unlicensed[subframe, user] == max(more, 0):
            joins, leaves = (user, NOBODY) if more > 0 else (NOBODY, user)
            area_m2 = area_change_m2(p, m.discs, subframe, joins, leaves, True)
            change -= p.rules.penalty * area_m2
    else:
        m.dedicated[subframe, user] += more
    change += _renew_worth(p, m, resource)
    if p.rules.share_power:
        for k in range(m.held[user]):
            if subframe_of(p, m.resource[user, k]) == subframe:
                change += _renew_worth(p, m, m.resource[user, k])
    return change


@inline
def _renew_worth(p: Instance, m: Matching, resource: int) -> float:
    before = m.worth[resource]
    m.worth[resource] = _worth_if(p, m, resource, m.holders[resource], NO_SLOT, NOBODY, NOBODY)
    return float(m.worth[resource] - before)
