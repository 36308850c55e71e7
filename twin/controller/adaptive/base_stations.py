"""Base stations that set each grant's power and MCS, and keep to a budget for harm."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from twin.controller.adaptive import link_adaptation as links
from twin.controller.adaptive.clusters import (
    announced_interference,
    form_clusters,
    sharing_a_resource,
)
from twin.controller.adaptive.discs import at_powers, bursts, radii_by_level_m, sum_areas
from twin.controller.adaptive.harm import HarmBudget, Victims
from twin.controller.adaptive.history import History
from twin.controller.adaptive.link_adaptation import ANY, Link
from twin.controller.adaptive.power_control import control_powers
from twin.controller.base_stations import BaseStations
from twin.controller.cells import Cells, Choice, no_choice
from twin.controller.plan import Plan
from twin.controller.schedulers.calling import CellByCell, Coordinated
from twin.controller.schedulers.deadline import by_deadline
from twin.controller.schedulers.deadline.needs import Knowledge
from twin.controller.sharing.scheme import Access
from twin.numerics.arrays import Flags, Floats, Indices, Ledger, Records, record_type
from twin.radio.air import DEDICATED, EVERYONE, Air, Cycle
from twin.radio.gains import Gains
from twin.users.population import Radios

# What a scheduler has chosen for a pair besides its resource: NaN or ANY where it has not.
_WISH = record_type(power_mw=np.float64, mcs=np.int64, parcel=np.int64)


class Adaptation(NamedTuple):
    link: Link
    fixed_mcs: int | None
    power_control: bool
    reach_m: Floats  # the radius from the mean loss, by level of power
    harm_budget: float | None
    victims: Victims


class AdaptiveBaseStations(BaseStations):
    """After the scheduler come power control, the budget, and link adaptation, each if it is on."""

    def __init__(
        self, adaptation: Adaptation, busy_ratios: Callable[[], Sequence[float]], *common: Any
    ) -> None:
        super().__init__(*common)
        self._adaptation, self._link, budget = adaptation, adaptation.link, adaptation.harm_budget
        self._history = History()
        self._processes = Ledger(links.PROCESS, self._setup.rules.resources_per_user)
        self._budget = (
            None if budget is None else HarmBudget(budget, adaptation.victims, busy_ratios)
        )

    @property
    def harm_estimate(self) -> float | None:
        return self._budget.estimate if self._budget else None

    def renew(self, radios: Radios, gains: Gains) -> None:
        super().renew(radios, gains)
        self._history.reserve(radios.node_of.size)
        self._processes.reserve(radios.node_of.size)
        self._clusters = form_clusters(radios, gains, self._noise_mw, self._work)
        if self._budget:
            self._budget.renew(radios, gains, self._setup.rules.power_mw, self._work)

    def schedule(self, cycle: Cycle, demand: Indices, access: Access) -> Plan:
        rules = self._setup.rules
        known = self._know(cycle)
        cells = self._pose(cycle, self._blocks(known) if self._link.is_adaptive else demand, access)
        full_m = cells.everyone.radius_m
        radii_m = radii_by_level_m(self._setup.radius_law, full_m, self._adaptation.reach_m)
        if self._budget:
            harm = self._budget.begin(rules.subframes, access.channel[self._clusters.cell])
            tolls = self._budget.price * harm
        else:
            tolls = rules.penalty * np.pi * radii_m**2

        asked = self._autonomous.left_out(cells) if self._autonomous else cells
        choice, wishes = self._choose(cycle, asked, known, tolls)
        plan = self._plan(cycle, cells, choice, access)
        pairs = plan.pairs
        if self._autonomous:
            wishes = self._with_own_powers(wishes, pairs, self._autonomous.is_own[pairs["user"]])
        if self._adaptation.power_control:
            self._set_powers(pairs, wishes, known)
        kept = self._admit(self._budget, pairs, harm) if self._budget else np.ones(pairs.size, bool)
        announced = self._plan_sinr(pairs, kept, known)
        if self._link.is_adaptive:
            state = known.parcels, known.margin, self._senders, self._processes.rows
            self._process = links.fill_blocks(self._link, pairs, wishes, *state, kept)[kept]
        self._announced, self._margin = announced[kept], known.margin

        pairs, sent = pairs[kept], plan.transmissions[kept]
        sent["power_mw"] = pairs["power_mw"]
        self._history.note(self._senders, pairs, plan.demand * known.parcels["bytes"].any(axis=1))
        first, burst, burst_mw = bursts(pairs, rules.subframes)
        user, share = pairs["user"][first], burst_mw / rules.power_mw
        is_unlicensed = pairs["channel"][first] != DEDICATED
        if self._adaptation.power_control:
            pairs["radius_m"] = at_powers(radii_m, user, share)[burst]
        sum_areas(pairs[first[is_unlicensed]], self._tx, cells.everyone.ahead_s, plan.cells)
        if self._budget:
            self._budget.charge(at_powers(harm, user, share)[is_unlicensed].sum())
        return Plan(plan.demand, plan.cells, pairs, sent)

    def _know(self, cycle: Cycle) -> Knowledge:
        senders, processes = self._senders, self._processes.rows
        backlog, waited = self._queues.backlog(cycle), self.service.rows["waited_cycles"][senders]
        parcels = np.zeros((senders.size, processes.shape[1]), links.PARCEL)
        links.list_parcels(self._link, backlog.packets, senders, processes, parcels)
        states = self._history.recall(senders, self._radios.is_v2i, waited > 1)
        margin, background = links.margins(self._link, states), 10 ** (states["rise_db"] / 10)
        best_sinr = self._setup.rules.power_mw * self._clusters.own / (margin * background)[:, 0]
        return Knowledge(
            link=self._link,
            clusters=self._clusters,
            parcels=parcels,
            lost_share=backlog.lost_share,
            waited_cycles=waited,
            shortage=self._history.shortage.rows[senders],
            best_sinr=best_sinr,
            margin=margin,
            background=background,
            power_is_fixed=not self._adaptation.power_control,
        )

    def _blocks(self, known: Knowledge) -> Indices:
        """Each user's demand. How much a block will hold is not known yet, so a middle MCS's."""
        parcels, typical = known.parcels, self._link.bytes[self._link.bytes.size // 2]
        blocks = np.where(parcels["process"] == ANY, -(-parcels["bytes"] // typical), 1)
        blocks = (blocks * (parcels["bytes"] > 0)).sum(axis=1)
        return np.asarray(np.minimum(blocks, parcels.shape[1]), np.int32)

    def _choose(
        self, cycle: Cycle, cells: Cells, known: Knowledge, tolls: Floats
    ) -> tuple[Choice, Records]:
        """The scheduler's pairs, and its wishes in the order in which the plan will have them."""
        choice, scheduler, rules = no_choice(cells), self._scheduler, self._setup.rules
        if isinstance(scheduler, Coordinated):
            grants = by_deadline(cells, choice, known, tolls, self._work)
        else:
            scheduler.choose(cells, choice, self._problems(cycle, cells), self._work)
        wishes = self._no_wishes(choice.pairs.sum())
        if isinstance(scheduler, Coordinated):
            wishes["power_mw"], wishes["parcel"] = grants["power_mw"], grants["parcel"]
        elif isinstance(scheduler, CellByCell):
            ends = np.cumsum(choice.pairs[self._radios.has_users])
            for answer, own in zip(scheduler.answers, np.split(wishes, ends), strict=False):
                resource = np.multiply(answer.subframe, rules.subchannels, dtype=float)
                order = np.argsort(resource + answer.subchannel, kind="stable")
                if answer.tx_power_dbm is not None:
                    own["power_mw"] = 10 ** (np.asarray(answer.tx_power_dbm, float)[order] / 10)
                if answer.mcs is not None:
                    own["mcs"] = np.asarray(answer.mcs)[order]
        return choice, wishes

    def _no_wishes(self, pairs: int) -> Records:
        wishes, fixed_mcs = np.zeros(pairs, _WISH), self._adaptation.fixed_mcs
        wishes[:] = np.nan, ANY if fixed_mcs is None else fixed_mcs, ANY
        return wishes

    def _with_own_powers(self, scheduled: Records, pairs: Records, is_own: Flags) -> Records:
        wishes = self._no_wishes(pairs.size)
        wishes[~is_own], wishes["power_mw"][is_own] = scheduled, pairs["power_mw"][is_own]
        return wishes

    def _set_powers(self, pairs: Records, wishes: Records, known: Knowledge) -> None:
        rules, link, is_given = self._setup.rules, self._link, ~np.isnan(wishes["power_mw"])
        slot = pairs["user"].astype(np.int64) * rules.subframes + pairs["subframe"]
        equal_mw = rules.power_mw / np.bincount(slot)[slot]
        pairs["power_mw"] = np.where(is_given, wishes["power_mw"], equal_mw)
        if not is_given.all():
            order, start = sharing_a_resource(self._clusters, pairs, rules.subchannels)
            aims = float(link.sinr[0]), float(link.sinr[-1] * link.headroom)
            measured = known.margin, known.background
            control_powers(self._clusters, pairs, order, start, is_given, aims, *measured)

    def _admit(self, budget: HarmBudget, pairs: Records, harm: Floats) -> Flags:
        first, burst, burst_mw = bursts(pairs, self._setup.rules.subframes)
        caused = at_powers(harm, pairs["user"][first], burst_mw / self._setup.rules.power_mw)
        caused *= pairs["channel"][first] != DEDICATED
        return np.asarray(budget.admit(caused / np.bincount(burst), caused)[burst])

    def _plan_sinr(self, pairs: Records, kept: Flags, known: Knowledge) -> Floats:
        """With all that the cluster has announced, which is returned, and what was measured."""
        pairs["power_mw"] *= kept
        groups = sharing_a_resource(self._clusters, pairs, self._setup.rules.subchannels)
        announced, user = announced_interference(self._clusters, pairs, *groups), pairs["user"]
        background = known.background[user, (pairs["channel"] != DEDICATED).astype(int)]
        pairs["planned_sinr"] = (
            pairs["power_mw"] * self._clusters.own[user] / (background + announced)
        )
        return announced

    def withdraw(self, were_sent: Flags | None) -> None:
        if were_sent is not None:
            self._announced = self._announced[were_sent]
            if self._link.is_adaptive:
                self._process = self._process[were_sent]

    def receive(self, cycle: Cycle, plan: Plan, air: Air) -> None:
        super().receive(cycle, plan, air)
        if self._link.is_adaptive:  # it has no γth: each block is planned to get through
            plan.cells["planned_active"] = plan.cells["pairs"]

    def _decode(self, cycle: Cycle, plan: Plan, heard: Records) -> None:
        link, pairs, channel = self._link, plan.pairs, self._gains.propagation
        if link.is_adaptive:  # its curves are averages over the fast fading
            channel = channel._replace(fading=False)
        measured_mw = np.empty((heard.size, 4))
        self._listen(cycle, plan, heard, channel, measured_mw)
        powers = measured_mw[heard["receiver"] != EVERYONE] / self._noise_mw[pairs["user"], None]
        states = self._history.links.rows
        links.measure_interference(pairs, powers, self._announced, self._senders, states)
        if link.is_adaptive:
            blocks = link, pairs, self._process, powers, self._margin, cycle.number, self._tx.key
            links.decode_blocks(*blocks, self._senders, self._processes.rows, states)

    def _choices(self) -> tuple[bool, tuple[tuple[int, float], ...]]:
        table = zip(self._link.bytes.tolist(), self._link.sinr.tolist(), strict=True)
        is_free = self._link.is_adaptive and self._adaptation.fixed_mcs is None
        return self._adaptation.power_control, tuple(table) if is_free else ()
