"""DV-RMA's preference lists P(V) and incompatible lists F(V, W).

The lists of all users stand side by side as columns, longest first. Row n is then round n of a
matching process, and one sorting network orders all columns at once in vectorised loops.
"""

from typing import NamedTuple

import numpy as np

from twin.arrays import Flags, Floats, Indices, Ints
from twin.controller.instance import (
    Instance,
    is_unlicensed,
    received_row_mw,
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
from twin.draws import derive, purpose, shuffle
from twin.jit import entry, inline, kernel, signed, unsigned

# An entry is the bits of its SINR, which sort as the rate does, with the resource in the lowest.
_RESOURCE_BITS = 0x3FFF
_TURNS = purpose("turns")


class Preferences(NamedTuple):
    entry: Ints  # (longest possible list, users): [n, c] is the n-th choice of column c
    user: Indices  # of each column
    proposers: Indices  # by round: how many columns reach that far
    incompatible: Flags  # (resources, users): W has rejected V, and is as it was then
    changed: Flags  # by resource: its row of `disturbance_mw` is out of date
    disturbance_mw: Floats  # (resources, users): noise and holders, at each user's receiver
    listed: Flags  # (resources, users)
    takers: Indices  # by resource: on how many lists it stands
    length: Indices  # by user
    column: Indices  # by user
    turns: Indices  # the users in random order, so that no id is favoured
    has_room: Flags
    row: Floats


@entry
def no_preferences(p: Instance) -> Preferences:
    users, resources = p.demand.size, p.rules.subframes * p.rules.subchannels
    anchors = min(p.rules.resources_per_user - 1, p.rules.subframes)
    longest = p.rules.subframes * p.rules.dedicated
    longest += anchors * (p.rules.subchannels - p.rules.dedicated)
    turns = np.empty(users, np.int32)
    shuffle(turns, derive(p.key, _TURNS))
    return Preferences(
        np.empty((longest, users), np.int64),
        np.empty(users, np.int32),
        np.empty(longest + 1, np.int32),
        np.zeros((resources, users), np.bool_),
        np.ones(resources, np.bool_),
        np.empty((resources, users)),
        np.empty((resources, users), np.bool_),
        np.empty(resources, np.int32),
        np.empty(users, np.int32),
        np.empty(users, np.int32),
        turns,
        np.empty(users, np.bool_),
        np.empty(users),
    )


@inline
def choice(lists: Preferences, rank: int, column: int) -> int:
    """The resource at a place in a list."""
    return int(~lists.entry[unsigned(rank), unsigned(column)] & _RESOURCE_BITS)


@inline
def expire(lists: Preferences, first: int, last: int) -> None:
    """Forget the rejections of the resources first to last − 1."""
    for resource in range(first, last):
        forgotten = lists.incompatible[resource]
        for user in range(forgotten.size):
            forgotten[user] = False


@kernel
def renew_lists(p: Instance, m: Matching, lists: Preferences) -> int:
    """Give each user with room its list, by falling rate. Returns the longest one's length.

    A list leaves out what the user holds, what is below γth or incompatible, and the unlicensed
    resources of subframes in which it has no anchor.
    """
    for user in range(p.demand.size):
        lists.has_room[user] = m.held[user] < p.demand[user]
        lists.length[user] = 0
    lists.takers[:] = 0
    for resource in range(m.holders.size):
        if not is_unlicensed(p, resource):
            _list_dedicated(p, m, lists, resource)
    for subframe in range(p.rules.subframes):
        if p.unlicensed_open[subframe]:
            _list_unlicensed(p, m, lists, subframe)
    longest = _assign_columns(lists)
    _write_entries(p, m, lists)
    _sort_columns(lists, longest)
    return longest


@kernel
def _list_dedicated(p: Instance, m: Matching, lists: Preferences, resource: int) -> None:
    subframe, total_mw = subframe_of(p, resource), lists.disturbance_mw[resource]
    incompatible, listed = lists.incompatible[resource], lists.listed[resource]
    if lists.changed[resource]:
        lists.changed[resource] = False
        for user in range(total_mw.size):
            total_mw[user] = p.noise_mw[user]
        for slot in range(m.holders[resource]):
            holder = signed(m.holder[resource, slot])
            share = power_share(p, m, holder, subframe, 0)
            received_row_mw(p, holder, resource, lists.row)
            for user in range(total_mw.size):
                total_mw[user] += share * lists.row[user]
            total_mw[holder] = np.inf  # keeps the resource off its holders' lists
    signal_mw = m.signal_mw[signal_row(p, resource)]
    if p.rules.share_power:
        for user in range(listed.size):
            lists.row[user] = joining_signal_mw(p, m, user, resource)
        signal_mw = lists.row
    takers = np.int32(0)
    for user in range(listed.size):
        reaches = signal_mw[user] >= p.rules.threshold * total_mw[user]
        listed[user] = reaches & lists.has_room[user] & (not incompatible[user])
    for user in range(listed.size):
        lists.length[user] += listed[user]
        takers = np.int32(takers + listed[user])
    lists.takers[resource] = takers


@kernel
def _list_unlicensed(p: Instance, m: Matching, lists: Preferences, subframe: int) -> None:
    """Few users have an anchor in any one subframe, so their links are taken one by one."""
    first, last = subframe * p.rules.subchannels, (subframe + 1) * p.rules.subchannels
    lists.listed[first + p.rules.dedicated : last] = False
    for user in range(p.demand.size):
        anchored = (m.dedicated[subframe, user] > 0) & lists.has_room[user]
        if not (anchored and unlicensed_allowed(p, user, subframe)):
            continue
        for resource in range(first + p.rules.dedicated, last):
            if lists.incompatible[resource, user] or _holds(m, user, resource):
                continue
            total_mw = disturbance_mw(p, m, user, resource)
            if joining_signal_mw(p, m, user, resource) >= p.rules.threshold * total_mw:
                lists.disturbance_mw[resource, user] = total_mw
                lists.listed[resource, user] = True
                lists.length[user] += 1
                lists.takers[resource] += 1


@inline
def _holds(m: Matching, user: int, resource: int) -> bool:
    found = False
    for k in range(m.held[user]):
        found |= m.resource[user, k] == resource
    return found


@kernel
def _assign_columns(lists: Preferences) -> int:
    """A counting sort of the users by falling length of list."""
    lists.proposers[:] = 0
    longest = 0
    for length in lists.length:
        lists.proposers[length] += 1
        longest = max(longest, length)
    column = 0
    for length in range(longest, -1, -1):
        column, lists.proposers[length] = column + lists.proposers[length], column
    for user in lists.turns:
        column = lists.proposers[lists.length[user]]
        lists.proposers[lists.length[user]] += 1
        lists.user[column], lists.column[user] = user, column
    # Now proposers[n] counts the lists of length n or more; round n takes those that are longer.
    for rank in range(longest):
        lists.proposers[rank] = lists.proposers[rank + 1]
    return longest


@kernel
def _write_entries(p: Instance, m: Matching, lists: Preferences) -> None:
    for resource in range(m.holders.size):
        if lists.takers[resource] == 0:
            continue
        listed, total_mw = lists.listed[resource], lists.disturbance_mw[resource]
        signal_mw, subframe = m.signal_mw[signal_row(p, resource)], subframe_of(p, resource)
        for user in range(listed.size):
            if listed[user]:
                sinr = power_share(p, m, user, subframe, 1) * signal_mw[user] / total_mw[user]
                lists.length[user] -= 1
                place = unsigned(lists.length[user]), unsigned(lists.column[user])
                lists.entry[place] = (np.float64(sinr).view(np.int64) | _RESOURCE_BITS) ^ resource


@kernel
def _sort_columns(lists: Preferences, rows: int) -> None:
    """Batcher's merge exchange (Knuth, TAOCP 5.2.2, Algorithm M), largest first."""
    top = 1
    while 2 * top < rows:
        top *= 2
    bit = top
    while bit > 0:
        limit, wanted, gap = top, 0, bit
        while gap > 0:
            for rank in range(rows - gap):
                if rank & bit == wanted:
                    upper, lower = lists.entry[rank], lists.entry[rank + gap]
                    for column in range(lists.proposers[rank + gap]):
                        a, b = upper[column], lower[column]
                        upper[column], lower[column] = max(a, b), min(a, b)
            limit, wanted, gap = limit // 2, bit, limit - bit
        bit //= 2
