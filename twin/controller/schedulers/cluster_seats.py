"""Finding a user a place on a resource such that it, and all who are there, are active."""

from twin.controller.instance import Instance, received_mw, signal_row, subframe_of
from twin.controller.schedulers.matching import NO_SLOT, Matching, add, power_share, remove
from twin.jit import inline, kernel, signed

NOWHERE = -1


@inline
def _fits(p: Instance, m: Matching, user: int, resource: int, share: float, without: int) -> bool:
    """Whether all reach γth if the user joins with this share of its power and a slot leaves."""
    subframe, slots = subframe_of(p, resource), m.holders[resource]
    for slot in range(slots):
        holder = m.holder[resource, slot]
        if holder == user or (slot != without and p.is_v2i[user] and p.is_v2i[holder]):
            return False
    bearable_mw = share * m.signal_mw[signal_row(p, resource)][user] / p.rules.threshold
    bearable_mw -= p.noise_mw[user]
    for slot in range(slots):
        if slot == without:
            continue
        holder = signed(m.holder[resource, slot])
        holders_share = power_share(p, m, holder, subframe, 0)
        bearable_mw -= holders_share * received_mw(p, holder, user, resource)
        if bearable_mw < 0.0:
            return False
        disturbance_mw = p.noise_mw[holder] + share * received_mw(p, user, holder, resource)
        for other in range(slots):
            if other != slot and other != without:
                others_share = power_share(p, m, signed(m.holder[resource, other]), subframe, 0)
                disturbance_mw += others_share * m.cross_mw[resource, other, slot]
        if holders_share * m.cross_mw[resource, slot, slot] < p.rules.threshold * disturbance_mw:
            return False
    return bool(bearable_mw >= 0.0)


@kernel
def free_seat(p: Instance, m: Matching, user: int, first: int, end: int, share: float) -> int:
    """The first resource in a range that has room for the user and bears it, or NOWHERE."""
    for resource in range(first, end):
        has_room = m.holders[resource] < p.rules.users_per_resource
        if has_room and _fits(p, m, user, resource, share, NO_SLOT):
            return resource
    return NOWHERE


@kernel
def replaceable(
    p: Instance, m: Matching, user: int, resource: int, share: float, first: int
) -> int:
    """The first slot from `first` on that the user could take over, or NO_SLOT."""
    for slot in range(first, m.holders[resource]):
        if _fits(p, m, user, resource, share, slot):
            return slot
    return NO_SLOT


@kernel
def made_seat(p: Instance, m: Matching, user: int, first: int, end: int, share: float) -> int:
    """As `free_seat` within one band of one subframe, but a holder may move aside for it."""
    seat = free_seat(p, m, user, first, end, share)
    if seat != NOWHERE:
        return seat
    for resource in range(first, end):
        slot = replaceable(p, m, user, resource, share, signed(0))
        while slot != NO_SLOT:
            holder = signed(m.holder[resource, slot])
            holders_share = power_share(p, m, holder, subframe_of(p, resource), 0)
            aside = free_seat(p, m, holder, first, end, holders_share)
            if aside != NOWHERE:
                remove(p, m, holder, resource)
                add(p, m, holder, aside)
                return resource
            slot = replaceable(p, m, user, resource, share, slot + 1)
    return NOWHERE
