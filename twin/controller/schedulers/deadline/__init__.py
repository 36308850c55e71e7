"""`deadline`: the cells of a cluster grant resources for the most packets delivered in time.

The dedicated resources take turns. At its turn a resource goes to the user whose next block gains
most there, less what it costs those who have been announced on it, in any cell of the cluster.
The powers are then balanced, and the grant stands if the resource is worth more with it. So users
at the edges of neighbouring cells end up on different resources.
"""

import numpy as np

from twin.controller.adaptive.clusters import coupling, row_start
from twin.controller.adaptive.power_control import GRANT
from twin.controller.cells import Cells, Choice
from twin.controller.instance import Rules
from twin.controller.schedulers.deadline.grants import GIVEN, Book, settle, taken, try_grant
from twin.controller.schedulers.deadline.needs import NEED, Knowledge, next_need
from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records, Singles
from twin.numerics.draws import shuffle
from twin.numerics.jit import entry, kernel, signed
from twin.numerics.vectormath import ln
from twin.numerics.work import Work

_MOST_SHARING = 128  # users on one resource in a cluster
_TRIES = 3  # a resource is full when this many of the most promising users fail their trial
_V2I_FIRST = 2.0  # in the order of the trials: short V2V links fit in around them


def by_deadline(
    cells: Cells, choice: Choice, known: Knowledge, tolls: Floats, work: Work
) -> Records:
    """Fill `choice`. Returns each pair's power and parcel, in order of cell and resource."""
    everyone, clusters = cells.everyone, known.clusters
    given = np.zeros(known.parcels.shape, GIVEN)
    given["resource"] = -1
    is_open = cells.unlicensed_open[clusters.cell] & _is_short(known)[:, None]
    is_open &= np.arange(everyone.rules.subframes) >= everyone.unlicensed_from[:, None]
    users = everyone.is_v2i, everyone.demand, is_open, tolls, cells.key
    work.in_shares(_schedule, clusters.start.size - 1, everyone.rules, known, *users, given)

    user, place = np.nonzero(given["resource"] >= 0)
    order = np.lexsort((given["resource"][user, place], clusters.cell[user]))
    user, grants = user[order], given[user[order], place[order]]
    cell = clusters.cell[user]
    choice.pairs[:] = np.bincount(cell, minlength=choice.pairs.size)
    at = cells.start[cell] * given.shape[1] + np.arange(cell.size) - np.searchsorted(cell, cell)
    choice.user[at], choice.resource[at] = user - cells.start[cell], grants["resource"]
    choice.rows["rounds"], choice.rows["proposals"] = choice.pairs > 0, choice.pairs
    return grants


def _is_short(known: Knowledge) -> Flags:
    """By user: whether grants have lately fallen short, for itself or in its cell."""
    cell = known.clusters.cell
    in_cell = np.bincount(cell, known.shortage)[cell] / np.bincount(cell)[cell]
    return np.asarray((known.shortage > 0.2) | (in_cell > 0.05))


@entry
def _schedule(
    rules: Rules,
    known: Knowledge,
    is_v2i: Flags,
    demand: Indices,
    is_open: Flags,
    tolls: Floats,
    keys: Ints,
    given: Records,
    share: int,
    shares: int,
) -> None:
    clusters, resources = known.clusters, rules.subframes * rules.subchannels
    needs, spent_mw = np.zeros(is_v2i.size, NEED), np.zeros((rules.subframes, is_v2i.size))
    turns = np.empty(rules.subframes * rules.dedicated, np.int32)
    for cluster in range(share, clusters.start.size - 1, shares):
        users = clusters.user[clusters.start[cluster] : clusters.start[cluster + 1]]
        cells, cell = 0, -1
        for user in users:
            cells, cell = cells + (clusters.cell[user] != cell), signed(clusters.cell[user])
            needs[user].left_bytes, needs[user].demand = known.parcels[user, 0].bytes, demand[user]
            next_need(known, user, needs[user])
        most = min(cells * rules.users_per_resource, _MOST_SHARING)
        grants = np.empty((resources, most), GRANT)
        cross = np.empty((resources, most, most), np.float32)
        totals = np.zeros(resources, np.int64), np.zeros(resources), np.empty(most, GRANT)
        book = Book(rules, known, is_v2i, tolls, needs, spent_mw, grants, cross, *totals)
        sums, gain = np.empty((3, users.size), np.float32), np.empty(users.size)
        tried, is_full = (
            np.zeros((turns.size, users.size), np.bool_),
            np.zeros(turns.size, np.bool_),
        )
        shuffle(turns, keys[cell])
        full = 0
        while full < turns.size:
            for turn in turns:
                if is_full[turn]:
                    continue
                subframe = signed(turn) // rules.dedicated
                resource = subframe * rules.subchannels + signed(turn) % rules.dedicated
                _screen(book, users, resource, tried[turn], sums, gain)
                user = _grant_best(book, users, resource, tried[turn], gain)
                is_full[turn], full = user < 0, full + (user < 0)
                goes_on = user >= 0 and is_open[user, subframe]
                while goes_on:
                    goes_on = _grant_unlicensed(book, user, subframe)
        for resource in range(resources):
            settle(book, resource, given)


@kernel
def _screen(
    book: Book, users: Ints, resource: int, tried: Flags, sums: Singles, gain: Floats
) -> None:
    """Estimate what each user would gain on a dedicated resource, from the announced prices."""
    known, clusters, subframe = book.known, book.known.clusters, resource // book.rules.subchannels
    heard, cost, echo = sums[0], sums[1], sums[2]
    _sum_announcements(book, resource, heard, cost, echo)
    cell, is_full, has_v2i = -1, False, False
    for k, user in enumerate(users):
        need, gain[k] = book.needs[user], 0.0
        if need.worth == 0.0 or tried[k] or subframe >= need.subframes:
            continue
        if clusters.cell[user] != cell:
            cell = signed(clusters.cell[user])
            is_full, has_v2i = taken(book, resource, cell)
        if is_full or (has_v2i and book.is_v2i[user]):
            continue
        own = clusters.own[user] / known.margin[user, 0]
        unit_mw, loop = (known.background[user, 0] + heard[k]) / own, echo[k] / own
        power_mw = book.rules.power_mw - book.spent_mw[subframe, user]
        if not known.power_is_fixed:
            sinr = min(need.most_sinr, 0.8 / loop)  # no power reaches 1 / loop
            worthwhile_mw = max(need.weight / cost[k] - unit_mw, need.least_sinr * unit_mw)
            power_mw = min(power_mw, worthwhile_mw, sinr * unit_mw / (1.0 - sinr * loop))
        sinr = power_mw / (unit_mw + loop * power_mw)
        if sinr >= 0.99 * need.least_sinr:
            gain[k] = need.weight * ln(1.0 + min(sinr, need.most_sinr)) - cost[k] * power_mw
            gain[k] *= _V2I_FIRST if book.is_v2i[user] else 1.0


@kernel
def _sum_announcements(
    book: Book, resource: int, heard: Singles, cost: Singles, echo: Singles
) -> None:
    """For each user: the interference that it would meet, and for each of its mW the cost and echo.

    A grant with power to spare answers interference with more power, which comes back as the echo.
    """
    clusters, users = book.known.clusters, heard.size
    for k in range(users):
        heard[k] = cost[k] = echo[k] = 0.0
    for grant in book.grants[resource, : book.held[resource]]:
        row = row_start(clusters, grant.user)
        from_it, to_it = clusters.caused[row : row + users], clusters.heard[row : row + users]
        power_mw, price = np.float32(grant.power_mw), np.float32(grant.price)
        answer = np.float32((grant.power_mw < grant.limit_mw) * grant.power_mw / grant.disturbance)
        for k in range(users):
            heard[k] += power_mw * from_it[k]
            cost[k] += price * to_it[k]
            echo[k] += answer * to_it[k] * from_it[k]


@kernel
def _grant_best(book: Book, users: Ints, resource: int, tried: Flags, gain: Floats) -> int:
    """Try the most promising users. Returns the one that got the resource, or −1."""
    for _ in range(_TRIES):
        best, most = -1, 0.0
        for k in range(gain.size):
            if gain[k] > most:
                best, most = k, gain[k]
        if best < 0:
            break
        tried[best], gain[best] = True, 0.0
        if try_grant(book, users[best], resource):
            return int(users[best])
    return -1


@kernel
def _grant_unlicensed(book: Book, user: int, subframe: int) -> bool:
    """Beside its anchor, try the unlicensed subchannel on which a user meets the least."""
    rules, clusters, need = book.rules, book.known.clusters, book.needs[user]
    if need.worth == 0.0 or subframe >= need.subframes:
        return False
    best, least, first = -1, np.inf, subframe * rules.subchannels
    for resource in range(first + rules.dedicated, first + rules.subchannels):
        is_full, has_v2i = taken(book, resource, signed(clusters.cell[user]))
        met = np.inf if is_full or (has_v2i and book.is_v2i[user]) else 0.0
        for grant in book.grants[resource, : book.held[resource]]:
            both_ways = coupling(clusters, user, grant.user) * coupling(clusters, grant.user, user)
            met += np.inf if grant.user == user else both_ways / clusters.own[grant.user]
        if met < least:
            best, least = resource, met
    return best >= 0 and try_grant(book, user, best)
