"""DV-RMA's preference lists P(V) and incompatible lists F(V, W).

The lists of all users stand side by side as columns. Row n is then round n of a matching process,
and one sorting network orders all columns at once, in vectorised loops.
"""

from typing import NamedTuple

import numpy as np

from twin.controller.instance import (
    LOTS,
    Instance,
    is_unlicensed,
    received_row_mw,
    resource_lot,
    signal_row,
    subframe_of,
    unlicensed_allowed,
)
from twin.controller.schedulers.matching import (
    Matching,
    disturbance_mw,
    joining_signal_mw,
    power_share,
)
from twin.numerics.arrays import Flags, Floats, Ints
from twin.numerics.jit import allocating, inline, kernel, signed, unsigned

# An entry is the bits of its SINR, which sort as the rate does. The lowest give way to the lot
# that breaks ties and to the resource, which leaves the SINR six digits.
_RESOURCE_BITS = 0x3FFF
_LOT_UNIT = _RESOURCE_BITS + 1
_SINR_BITS = -LOTS * _LOT_UNIT
_COLUMNS_AT_ONCE = 64  # so that what is being sorted stays in the first-level cache
END_OF_LIST = _RESOURCE_BITS  # an SINR of 0 on resource 0


class Preferences(NamedTuple):
    entry: Ints  # (longest possible list, users): [n, i] is the n-th choice of user i
    incompatible: Flags  # (resources, users): W has rejected V, and is as it was then
    bar: Floats  # by resource: it is incompatible with any user that weighs no more than this
    claim: Floats  # by user: its weight if it has room, else 0
    row_mw: Floats  # working space, by user
    total_mw: Floats


@allocating
def no_preferences(instance: Instance) -> Preferences:
    users, resources = instance.demand.size, instance.rules.subframes * instance.rules.subchannels
    anchors = min(instance.rules.resources_per_user - 1, instance.rules.subframes)
    longest = instance.rules.subframes * instance.rules.dedicated
    longest += anchors * (instance.rules.subchannels - instance.rules.dedicated)
    return Preferences(
        np.empty((longest, users), np.int64),
        np.zeros((resources, users), np.bool_),
        np.zeros(resources),
        np.empty(users),
        np.empty(users),
        np.empty(users),
    )


@inline
def _entry(sinr: float, lot: int, resource: int) -> int:
    lowest = lot * _LOT_UNIT + (_RESOURCE_BITS ^ resource)
    return int((np.float64(sinr).view(np.int64) & _SINR_BITS) | lowest)


@inline
def resource_in(entry: int) -> int:
    return ~entry & _RESOURCE_BITS


@inline
def renew_claim(instance: Instance, matching: Matching, lists: Preferences, user: int) -> None:
    lists.claim[user] = instance.weight[user] * (matching.held[user] < instance.demand[user])


@inline
def expire(lists: Preferences, first: int, last: int) -> None:
    """Forget the rejections of the resources first to last − 1."""
    for resource in range(first, last):
        forgotten = lists.incompatible[resource]
        for user in range(forgotten.size):
            forgotten[user] = False


@kernel
def renew_lists(instance: Instance, matching: Matching, lists: Preferences) -> int:
    """Give each user with room its list, by equation (16). Returns the rows that they fill.

    The rate log2(1 + γ), equation (11) for V2I and equation (12) for V2V, rises with the SINR, so
    the lists are ordered by that.

    A list leaves out what the user holds, what is below γth or incompatible, and the unlicensed
    resources of subframes in which it has no anchor. By the paper's definition, a saturated
    resource that cannot gain by any exchange is incompatible without being asked.
    """
    heaviest = 0.0
    for user in range(instance.demand.size):
        renew_claim(instance, matching, lists, user)
        heaviest = max(heaviest, lists.claim[user])
    rows = 0
    for resource in range(matching.holders.size):
        if lists.bar[resource] < heaviest and not is_unlicensed(instance, resource):
            _list_dedicated(instance, matching, lists, resource, lists.entry[rows])
            rows += 1
    rows = _list_unlicensed(instance, matching, lists, rows)
    for first in range(0, instance.demand.size, _COLUMNS_AT_ONCE):
        _sort_columns(lists.entry, rows, first)
    return rows


@kernel
def _list_dedicated(
    instance: Instance, matching: Matching, lists: Preferences, resource: int, row: Ints
) -> None:
    total_mw, incompatible = lists.total_mw, lists.incompatible[resource]
    for user in range(row.size):
        total_mw[user] = instance.noise_mw[user]
    for slot in range(matching.holders[resource]):
        holder = signed(matching.holder[resource, slot])
        share = power_share(instance, matching, holder, subframe_of(instance, resource), 0)
        received_row_mw(instance, holder, resource, lists.row_mw)
        for user in range(row.size):
            total_mw[user] += share * lists.row_mw[user]
        total_mw[holder] = np.inf  # keeps the resource off its holders' lists
    signal_mw, bar = matching.signal_mw[signal_row(instance, resource)], lists.bar[resource]
    if instance.rules.share_power:
        for user in range(row.size):
            lists.row_mw[user] = joining_signal_mw(instance, matching, user, resource)
        signal_mw = lists.row_mw
    lot = resource_lot(instance, resource)
    for user in range(row.size):
        sinr = signal_mw[user] / total_mw[user]
        has_chance = (lists.claim[user] > bar) & (not incompatible[user])
        listed = (sinr >= instance.rules.threshold) & has_chance
        row[user] = _entry(sinr, lot, resource) if listed else END_OF_LIST


@kernel
def _list_unlicensed(
    instance: Instance, matching: Matching, lists: Preferences, first_row: int
) -> int:
    """Few users have an anchor in any one subframe, so their links are taken one by one."""
    rules, rows = instance.rules, first_row
    for user in range(instance.demand.size):
        row = first_row
        for k in range(matching.held[user] if lists.claim[user] > 0.0 else 0):
            subframe = subframe_of(instance, matching.resource[user, k])
            is_open = unlicensed_allowed(instance, user, subframe)
            if not is_open or _came_before(instance, matching, user, k):
                continue
            first = subframe * rules.subchannels
            for resource in range(first + rules.dedicated, first + rules.subchannels):
                barred = lists.claim[user] <= lists.bar[resource]
                if barred or lists.incompatible[resource, user] or _holds(matching, user, resource):
                    continue
                signal_mw = joining_signal_mw(instance, matching, user, resource)
                sinr = signal_mw / disturbance_mw(instance, matching, user, resource)
                if sinr >= instance.rules.threshold:
                    if row == rows:
                        lists.entry[rows] = END_OF_LIST
                        rows += 1
                    lot = resource_lot(instance, resource)
                    lists.entry[row, user] = _entry(sinr, lot, resource)
                    row += 1
    return rows


@inline
def _came_before(instance: Instance, matching: Matching, user: int, k: int) -> bool:
    """Whether one of the user's first k resources is in the subframe of the next."""
    found, subframe = False, subframe_of(instance, matching.resource[user, k])
    for earlier in range(k):
        found |= subframe_of(instance, matching.resource[user, earlier]) == subframe
    return found


@inline
def _holds(matching: Matching, user: int, resource: int) -> bool:
    found = False
    for k in range(matching.held[user]):
        found |= matching.resource[user, unsigned(k)] == resource
    return found


@kernel
def _sort_columns(entries: Ints, rows: int, first: int) -> None:
    """Batcher's merge exchange (Knuth, TAOCP 5.2.2, Algorithm M), largest first."""
    top, last = 1, first + _COLUMNS_AT_ONCE
    while 2 * top < rows:
        top *= 2
    bit = top
    while bit > 0:
        limit, wanted, gap = top, 0, bit
        while gap > 0:
            for rank in range(rows - gap):
                if rank & bit == wanted:
                    upper, lower = entries[rank, first:last], entries[rank + gap, first:last]
                    for user in range(upper.size):
                        a, b = upper[user], lower[user]
                        upper[user], lower[user] = max(a, b), min(a, b)
            limit, wanted, gap = limit // 2, bit, limit - bit
        bit //= 2
