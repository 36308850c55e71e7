"""A cluster's grants in one cycle, and the trial that each new one must pass."""

from typing import NamedTuple

import numpy as np

from twin.controller.adaptive.clusters import coupling
from twin.controller.adaptive.levels import at_power
from twin.controller.adaptive.link_adaptation import ANY, highest_mcs
from twin.controller.adaptive.power_control import (
    FULL_POWER_COST,
    LEAST_POWER_MW,
    SETTLING_ROUNDS,
    SLACK,
    balance,
    total_worth,
)
from twin.controller.instance import Rules
from twin.controller.schedulers.deadline.needs import Knowledge, next_need
from twin.numerics.arrays import Flags, Floats, Ints, Records, Singles, record_type
from twin.numerics.jit import inline, kernel, signed

GIVEN = record_type(resource=np.int64, parcel=np.int64, power_mw=np.float64)
_TRIAL_ROUNDS = 4
_LEAST_GAIN = 0.3  # of a full block: for less, a shared resource is not worth one of S grants
_PROMISED = 2.5  # a grant weighs this much more once it is made: its bytes are counted on


class Book(NamedTuple):
    rules: Rules
    known: Knowledge
    is_v2i: Flags
    tolls: Floats  # (users, levels): what an unlicensed burst costs, in full blocks
    needs: Records  # by user
    spent_mw: Floats  # (subframes, users)
    grants: Records  # (resources, places)
    cross: Singles  # (resources, places, places), as `balance` takes it
    held: Ints  # by resource: how many grants
    worth: Floats  # by resource
    trial: Records  # room for one resource's grants


@kernel
def taken(book: Book, resource: int, cell: int) -> tuple[bool, bool]:
    """Whether a cell has Q users on a resource, and whether it has a V2I user there."""
    holders, has_v2i = 0, False
    for grant in book.grants[resource, : book.held[resource]]:
        if book.known.clusters.cell[grant.user] == cell:
            holders, has_v2i = holders + 1, has_v2i or book.is_v2i[grant.user]
    return holders >= book.rules.users_per_resource, has_v2i


@kernel
def try_grant(book: Book, user: int, resource: int) -> bool:
    """Grant a user's next block a resource, if that is worth more with it once powers settle."""
    known, need, count = book.known, book.needs[user], book.held[resource]
    if count == book.trial.size:
        return False
    trial, cross, band = book.trial[: count + 1], book.cross[resource], _band(book, resource)
    new = trial[count]
    new.user, new.parcel, new.weight = user, need.parcel, need.weight
    new.least_sinr, new.most_sinr = need.least_sinr, need.most_sinr
    new.gain = known.clusters.own[user] / known.margin[user, band]
    new.background, new.power_mw, new.price = known.background[user, band], 0.0, 0.0
    new.limit_mw = _limit_mw(book, new, resource)
    if new.limit_mw < LEAST_POWER_MW:
        return False
    # A toll grows about as the root of the power: this is its slope where the user would be alone.
    alone_mw = min(new.most_sinr * new.background / new.gain, new.limit_mw)
    toll_per_mw = 0.5 * _toll(book, user, band, alone_mw) / alone_mw
    new.cost_per_mw = toll_per_mw + FULL_POWER_COST * need.weight / book.rules.power_mw
    _copy_to_trial(book, resource)
    for k in range(count):
        cross[count, k] = coupling(known.clusters, user, trial[k].user)
        cross[k, count] = coupling(known.clusters, trial[k].user, user)
    cross[count, count] = 0.0

    balance(trial, cross, signed(_TRIAL_ROUNDS), known.power_is_fixed)
    gain = total_worth(trial, cross) - book.worth[resource]
    gain -= _toll(book, user, band, new.power_mw) - toll_per_mw * new.power_mw
    if not gain > _LEAST_GAIN * min(need.worth, 1.0) * (count > 0):
        return False
    _promise(known, new, need)
    book.grants[resource, count].power_mw = 0.0
    book.held[resource], book.worth[resource] = count + 1, total_worth(trial, cross)
    _adopt_trial(book, resource)
    return True


@inline
def _promise(known: Knowledge, grant: Records, need: Records) -> None:
    """Hold a grant to the MCS that it has reached, and take its bytes off the user's need."""
    link, mcs = known.link, known.link.bytes.size - 1
    if link.is_adaptive and known.parcels[grant.user, need.parcel].process == ANY:
        sinr = SLACK * grant.power_mw * grant.gain / grant.disturbance
        mcs = max(highest_mcs(link, min(sinr, grant.most_sinr)), 0)
        grant.most_sinr, grant.weight = link.sinr[mcs], _PROMISED * grant.weight
    need.left_bytes -= link.bytes[mcs]
    need.held += 1
    next_need(known, grant.user, need)


@kernel
def settle(book: Book, resource: int, given: Records) -> None:
    """Let a resource's powers settle, and enter its grants in `given`, which is (users, S)."""
    trial = book.trial[: book.held[resource]]
    _copy_to_trial(book, resource)
    balance(trial, book.cross[resource], signed(SETTLING_ROUNDS), book.known.power_is_fixed)
    _adopt_trial(book, resource)
    for grant in trial:
        book.needs[grant.user].held -= 1
        entered = given[grant.user, book.needs[grant.user].held]
        entered.resource, entered.parcel, entered.power_mw = resource, grant.parcel, grant.power_mw


@inline
def _band(book: Book, resource: int) -> int:
    return int(resource % book.rules.subchannels >= book.rules.dedicated)


@inline
def _toll(book: Book, user: int, band: int, power_mw: float) -> float:
    return at_power(book.tolls[user], power_mw / book.rules.power_mw) if band else 0.0


@inline
def _limit_mw(book: Book, grant: Records, resource: int) -> float:
    """The most power for a grant. An unlicensed one leaves some for its anchor."""
    full_mw = book.rules.power_mw
    if book.known.power_is_fixed:
        return full_mw
    others_mw = book.spent_mw[resource // book.rules.subchannels, grant.user] - grant.power_mw
    return float(min(full_mw - others_mw, full_mw / 3 if _band(book, resource) else full_mw))


@kernel
def _copy_to_trial(book: Book, resource: int) -> None:
    for k in range(book.held[resource]):
        book.trial[k] = book.grants[resource, k]
        book.trial[k].limit_mw = _limit_mw(book, book.trial[k], resource)


@kernel
def _adopt_trial(book: Book, resource: int) -> None:
    spent_mw = book.spent_mw[resource // book.rules.subchannels]
    for k in range(book.held[resource]):
        spent_mw[book.trial[k].user] += book.trial[k].power_mw - book.grants[resource, k].power_mw
        book.grants[resource, k] = book.trial[k]
