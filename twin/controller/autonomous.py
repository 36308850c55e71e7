"""V2V links that choose their own resource and power, after Liang, Ye and Li (JSAC 37(10), 2019).

The base station first grants resources to its other users, and the links hear those grants. Each
then picks a resource. If it asks for more than one, it goes on on that subchannel in the following
subframes, round the cycle's end. Nothing binds it to Q or to an anchor, but it stays out of the
unlicensed band while that is closed.
"""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from twin.controller.cells import Cells, Choice, chosen, instance_of
from twin.controller.instance import Instance, Rules, is_unlicensed, received_mw, subframe_of
from twin.controller.instance import unlicensed_allowed as is_open
from twin.controller.plan import Plan
from twin.controller.schedulers.calling import Autonomous
from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Indices, Ints, Ledger, Records, Singles, record_type
from twin.numerics.jit import entry, inline, signed
from twin.numerics.work import Work
from twin.radio.air import Cycle
from twin.radio.outcomes import DELIVERED, OWN_CELL_INTERFERENCE
from twin.users.population import Radios
from twin.users.queues import FullBuffer, Queues

# Of P: the benchmark's 23, 10 and 5 dBm, and silence.
POWER_SHARES = (1.0, 10**-1.3, 10**-1.8, 0.0)
# A link's observation: a run of values by resource for each of these, and then four of its own.
BY_RESOURCE = ("snr_db", "granted_inr_db", "heard_inr_db", "has_v2i", "is_open")
OF_THE_LINK = ("demand", "queued", "time_left", "delivered")
LEAST_DB, MOST_DB = -20.0, 100.0
NO_LINK = -1

# What a link did in its latest cycle, by its transmitter's vehicle.
_LATEST = record_type(
    power_share=np.float64,
    first=np.int32,  # resource
    length=np.int32,
    sent=np.int32,
    delivered=np.int32,
    disturbed=np.int32,  # scheduled pairs that were lost to their own cell on its resources
)


class AutonomousLinks:
    """The links of a run. `decide` is shown this object, and may read all that is public."""

    cycle: int
    observations: Singles  # a row for each link
    user: Indices  # by link; NO_LINK while there are too few
    is_own: Flags  # by user

    def __init__(
        self,
        wanted: Autonomous,
        rules: Rules,
        queues: Queues | FullBuffer,
        ids: list[str],
        work: Work,
    ) -> None:
        self.rules, self._wanted, self._queues, self._work = rules, wanted, queues, work
        self._ids, self._latest = ids, Ledger(_LATEST)
        self._ends = np.full((wanted.links or 0, 2), NO_LINK, np.int32)  # vehicles
        self.outcomes = np.zeros((wanted.links or 0, 3), np.int64)  # sent, delivered, disturbed

    @property
    def lasting(self) -> Indices | None:
        return self._ends[self._ends[:, 0] != NO_LINK, 0] if self._wanted.links else None

    @property
    def vehicles(self) -> list[tuple[str, str]]:
        """By link, the ids of its transmitter and receiver; empty ones where there is none."""
        ids = self._ids
        return [(ids[a], ids[b]) if a != NO_LINK else ("", "") for a, b in self._ends.tolist()]

    def renew(self, radios: Radios) -> None:
        self._senders = radios.vehicle[radios.tx]
        self._latest.reserve(radios.node_of.size)
        v2v = np.flatnonzero(~radios.is_v2i).astype(np.int32)
        ends = np.column_stack([self._senders[v2v], radios.vehicle[radios.rx[v2v]]])
        if self._wanted.links is None:
            self.user, self._ends = v2v, ends
        else:
            self._follow(radios, v2v, ends)
        self.is_own = np.zeros(radios.tx.size, np.bool_)
        self.is_own[self.user[self.user != NO_LINK]] = True

    def _follow(self, radios: Radios, v2v: Indices, ends: Indices) -> None:
        """A link that has ended makes way for the one nearest to the rest, so that they meet."""
        self.user = np.full(len(self._ends), NO_LINK, np.int32)
        link, place = np.nonzero((self._ends[:, None] == ends).all(axis=2))
        self.user[link] = v2v[place]
        if (vacant := np.flatnonzero(self.user == NO_LINK)).size:
            self._ends[vacant] = NO_LINK
            if (free := np.setdiff1d(np.arange(v2v.size), place)).size:
                nodes, tx = radios.nodes, radios.tx[v2v]
                held = tx[place] if place.size else tx[[nodes.key[tx].argmin()]]
                dx_m, dy_m = (m[tx[free]] - m[held].mean() for m in (nodes.x_m, nodes.y_m))
                nearest = free[np.argsort(np.hypot(dx_m, dy_m), kind="stable")[: vacant.size]]
                vacant = vacant[: nearest.size]
                self.user[vacant], self._ends[vacant] = v2v[nearest], ends[nearest]
                self._latest.rows[ends[nearest, 0]] = 0

    def left_out(self, cells: Cells) -> Cells:
        """The problems of the scheduler, of which these links ask nothing."""
        demand = cells.everyone.demand * ~self.is_own
        return cells._replace(everyone=cells.everyone._replace(demand=demand))

    def choose(self, cycle: Cycle, cells: Cells, choice: Choice) -> None:
        """Add the links' own pairs to the scheduler's."""
        resources, call = self.rules.subframes * self.rules.subchannels, self._work.call
        size = len(BY_RESOURCE) * resources + len(OF_THE_LINK)
        self.cycle, self.observations = cycle.number, np.empty((self.user.size, size), np.float32)
        links = cells, choice, self.user, self._senders, self._latest.rows
        queues = self._queues.backlog(cycle).packets, *self._queues.fullest
        call(_observe, *links, self.is_own, *queues, self.observations)
        call(_enter, *links, self._wanted.decide(self))

    def checked(self, actions: Sequence[Any]) -> Ints:
        """Each link's resource and level of power, in the form that `decide` must return."""
        resources, levels = self.rules.subframes * self.rules.subchannels, len(POWER_SHARES)
        found = np.empty((self.user.size, 2), np.int64)
        for link, action in enumerate(actions):
            try:
                resource, level = map(operator.index, action)
            except (TypeError, ValueError):
                resource = level = -1
            if not (0 <= resource < resources and 0 <= level < levels):
                raise ParameterError(
                    f"a link chooses two whole numbers, a resource from 0 to {resources - 1} "
                    f"and a level of power from 0 to {levels - 1}, not {action!r:.60}"
                )
            found[link] = resource, level
        return found

    def set_powers(self, plan: Plan) -> None:
        self._work.call(_set_powers, plan, self.is_own, self._senders, self._latest.rows)

    def note(self, plan: Plan) -> None:
        """Count what came of a cycle's pairs."""
        self.outcomes = np.zeros((self.user.size, 3), np.int64)
        links = self.user, self._senders, self._latest.rows, self.is_own
        self._work.call(_note, plan.pairs, *links, self.outcomes)


@inline
def _onward(instance: Instance, first: int, place: int) -> int:
    rules = instance.rules
    return (first + place * rules.subchannels) % (rules.subframes * rules.subchannels)


@inline
def _may_use(instance: Instance, user: int, resource: int) -> bool:
    in_time = is_open(instance, user, subframe_of(instance, resource))
    return in_time or not is_unlicensed(instance, resource)


@inline
def _cell_of(cells: Cells, user: int) -> int:
    cell = 0
    while cells.start[cell + 1] <= user:
        cell += 1
    return cell


@entry
def _observe(
    cells: Cells,
    choice: Choice,
    users: Indices,
    senders: Indices,
    latest: Records,
    is_own: Flags,
    waiting: Records,
    most_bytes: int,
    deadline_us: int,
    rows: Singles,
) -> None:
    rules = cells.everyone.rules
    size = rules.subframes * rules.subchannels
    for link, user in enumerate(users):
        row = rows[link]
        row[:] = 0.0
        if user != NO_LINK:
            cell = _cell_of(cells, signed(user))
            instance, start = instance_of(cells, cell), signed(cells.start[cell])
            own, noise_mw = user - start, cells.everyone.noise_mw[user]
            for r in range(size):
                row[r] = received_mw(instance, own, own, r) / noise_mw
                row[4 * size + r] = _may_use(instance, own, r)
            granted, resource = chosen(cells, choice, cell)
            for k in range(granted.size):
                other, r = signed(granted[k]), signed(resource[k])
                row[size + r] += received_mw(instance, other, own, r) / noise_mw
                row[3 * size + r] = max(row[3 * size + r], instance.is_v2i[other])
            for other in range(instance.demand.size):
                did = latest[senders[start + other]]
                for place in range(did.length if is_own[start + other] and other != own else 0):
                    r = _onward(instance, signed(did.first), place)
                    power_mw = did.power_share * received_mw(instance, other, own, r)
                    row[2 * size + r] += power_mw / noise_mw
            did, queued_bytes, oldest = latest[senders[user]], 0, waiting[user, 0]
            for packet in waiting[user]:
                queued_bytes += packet.left_bytes
            row[-4] = instance.demand[own] / rules.resources_per_user
            row[-3] = min(queued_bytes / most_bytes, 1.0)
            row[-2] = min(oldest.left_us / deadline_us, 1.0) if oldest.left_bytes else 1.0
            row[-1] = did.delivered / max(did.sent, 1)
        for k in range(3 * size):
            in_db = 10 * math.log10(row[k]) if row[k] > 0 else LEAST_DB
            row[k] = min(max(in_db, LEAST_DB), MOST_DB)


@entry
def _enter(
    cells: Cells, choice: Choice, users: Indices, senders: Indices, latest: Records, actions: Ints
) -> None:
    rules = cells.everyone.rules
    for link, user in enumerate(users):
        if user == NO_LINK:
            continue
        cell, does = _cell_of(cells, signed(user)), latest[senders[user]]
        instance, start = instance_of(cells, cell), signed(cells.start[cell])
        does.first, does.power_share = actions[link, 0], POWER_SHARES[actions[link, 1]]
        does.length = min(instance.demand[user - start], rules.subframes) * (does.power_share > 0)
        for place in range(does.length):
            resource = _onward(instance, signed(does.first), place)
            if _may_use(instance, user - start, resource):
                at = start * rules.resources_per_user + choice.pairs[cell]
                choice.user[at], choice.resource[at] = user - start, resource
                choice.pairs[cell] += 1


@entry
def _set_powers(plan: Plan, is_own: Flags, senders: Indices, latest: Records) -> None:
    for k, pair in enumerate(plan.pairs):
        if is_own[pair.user]:
            share = latest[senders[pair.user]].power_share
            pair.power_mw *= share
            pair.planned_sinr *= share
            plan.transmissions[k].power_mw *= share


@entry
def _note(
    pairs: Records, users: Indices, senders: Indices, latest: Records, is_own: Flags, outcomes: Ints
) -> None:
    for user in users:
        if user != NO_LINK:
            did = latest[senders[user]]
            did.sent = did.delivered = did.disturbed = 0
    first = 0  # the pairs are in order of cell and resource
    while first < pairs.size:
        end, lost, head = first, 0, pairs[first]
        while end < pairs.size and (
            (pairs[end].cell, pairs[end].subframe, pairs[end].subchannel)
            == (head.cell, head.subframe, head.subchannel)
        ):
            lost += pairs[end].outcome == OWN_CELL_INTERFERENCE and not is_own[pairs[end].user]
            end += 1
        for pair in pairs[first:end]:
            if is_own[pair.user]:
                did = latest[senders[pair.user]]
                did.sent += 1
                did.delivered += pair.outcome == DELIVERED
                did.disturbed += lost
        first = end
    for link, user in enumerate(users):
        if user != NO_LINK:
            did = latest[senders[user]]
            outcomes[link, 0], outcomes[link, 1] = did.sent, did.delivered
            outcomes[link, 2] = did.disturbed
