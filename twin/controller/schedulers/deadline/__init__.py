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
from twin.numerics.jit import entry, kernel, signed, unsigned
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
        sums, rows = np.empty((3, users.size), np.float32), np.empty((9, users.size))
        room = np.empty(users.size, np.int32)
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
                place = room[: _candidates(book, users, resource, tried[turn], room)]
                _screen(book, users, place, resource, sums, rows)
                user = _grant_best(book, users, place, resource, tried[turn], rows[0])
                is_full[turn], full = user < 0, full + (user < 0)
                goes_on = user >= 0 and is_open[user, subframe]
                while goes_on:
                    goes_on = _grant_unlicensed(book, user, subframe)
        for resource in range(resources):
            settle(book, resource, given)


@kernel
def _candidates(book: Book, users: Ints, resource: int, tried: Flags, place: Indices) -> int:
    """List the places of the users that need a dedicated resource and may have this one."""
    subframe, needy, count = resource // book.rules.subchannels, 0, 0
    for k in range(users.size):
        need, place[unsigned(needy)] = book.needs[unsigned(users[k])], k
        needy += (need.worth != 0.0) & (not tried[k]) & (subframe < need.subframes)
    cell, is_full, has_v2i = -1, False, False
    for k in place[:needy]:
        user = unsigned(users[unsigned(k)])
        if book.known.clusters.cell[user] != cell:
            cell = signed(book.known.clusters.cell[user])
            is_full, has_v2i = taken(book, resource, cell)
        place[unsigned(count)] = k
        count += not (is_full | (has_v2i & book.is_v2i[user]))
    return count


@kernel
def _screen(
    book: Book, users: Ints, place: Indices, resource: int, sums: Singles, rows: Floats
) -> None:
    """Estimate in `rows[0]` what each candidate would gain there, from the announced prices."""
    known, spent_mw = book.known, book.spent_mw[resource // book.rules.subchannels]
    _sum_announcements(book, resource, sums[0], sums[1], sums[2])
    gain, own, met, echo, cost = rows[0], rows[1], rows[2], rows[3], rows[4]
    weight, least, most, spare_mw = rows[5], rows[6], rows[7], rows[8]
    for n in range(place.size):  # apart, so that the next loop is vectorised
        k = unsigned(place[n])
        user = unsigned(users[k])
        need, own[n] = book.needs[user], known.clusters.own[user] / known.margin[user, 0]
        met[n], cost[n], echo[n] = known.background[user, 0] + sums[0, k], sums[1, k], sums[2, k]
        weight[n], least[n], most[n] = need.weight, need.least_sinr, need.most_sinr
        spare_mw[n] = book.rules.power_mw - spent_mw[user]
    for n in range(place.size):
        unit_mw, loop = met[n] / own[n], echo[n] / own[n]
        sinr = min(most[n], 0.8 / loop)  # no power reaches 1 / loop
        worthwhile_mw = max(weight[n] / cost[n] - unit_mw, least[n] * unit_mw)
        power_mw = min(spare_mw[n], worthwhile_mw, sinr * unit_mw / (1.0 - sinr * loop))
        power_mw = spare_mw[n] if known.power_is_fixed else power_mw
        sinr = power_mw / (unit_mw + loop * power_mw)
        worth = weight[n] * ln(1.0 + min(sinr, most[n])) - cost[n] * power_mw
        gain[n] = worth if sinr >= 0.99 * least[n] else 0.0
    for n in range(place.size):
        gain[n] *= _V2I_FIRST if book.is_v2i[unsigned(users[unsigned(place[n])])] else 1.0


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
def _grant_best(
    book: Book, users: Ints, place: Indices, resource: int, tried: Flags, gain: Floats
) -> int:
    """Try the most promising users. Returns the one that got the resource, or −1."""
    for _ in range(_TRIES):
        best, most = -1, 0.0
        for k in range(place.size):
            if gain[k] > most:
                best, most = k, gain[k]
        if best < 0:
            break
        tried[place[best]], gain[best] = True, 0.0
        if try_grant(book, users[place[best]], resource):
            return int(users[place[best]])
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
