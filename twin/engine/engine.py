"""The model's stages, and the order in which an SPS cycle calls them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from twin.controller.adaptive.base_stations import AdaptiveBaseStations
from twin.controller.base_stations import BaseStations
from twin.controller.cells import CELL_CYCLE
from twin.controller.plan import Plan
from twin.controller.schedulers.calling import Chooser
from twin.controller.sharing import start_scheme
from twin.controller.sharing.own import Policy
from twin.controller.sharing.scheme import DUTY_CYCLE, Access
from twin.engine.co_channel import OneChannel
from twin.engine.parts import Parts
from twin.engine.receptions import ReceptionLog
from twin.numerics.arrays import Indices, Records, joined
from twin.numerics.work import Work
from twin.radio.air import Air, Cycle
from twin.radio.anchors import Anchors
from twin.radio.gains import Gains
from twin.sidelink.network import Network
from twin.traffic.source import Snapshot
from twin.users.account import CELLULAR, SIDELINK, VANET, Technology, open_account, take_messages
from twin.users.places import Places
from twin.users.population import Population, Radios
from twin.users.queues import FullBuffer, Queues
from twin.vanet.network import Vanet

Outcome = tuple[Access, Plan]


class RadioStep(NamedTuple):
    """What the radio did in one step, as arrays."""

    radios: Radios
    cycles: range
    demands: list[Indices]  # by cycle, and then by user
    pairs: list[Records]  # by cycle
    cells: Records  # CELL_CYCLE, as (cycles, cells)
    duty_cycles: Records
    messages: Records
    sidelink: Records  # SENT
    receptions: Records  # RECEPTION


class Survey(NamedTuple):
    """What a step takes from the traffic alone."""

    time_us: int  # on the scenario's clock
    radios: Radios
    cycles: list[Cycle]  # that start within it
    gains: Gains | None  # of the first of them


class Guest(Protocol):
    """An application, which acts between cycles."""

    hears_background: bool

    def begin_step(self, radios: Radios, time_us: int) -> None: ...
    def before_cycle(self, cycle: Cycle) -> None: ...
    def hear(self, receptions: Records) -> None: ...


class Engine:
    """Times count from the first recorded step."""

    def __init__(
        self, parts: Parts, seed: int, scheduler: Chooser, policy: Policy | None, work: Work
    ) -> None:
        self.parts, self._work = parts, work
        cells, distances_m = parts.sharing.cells, (parts.range_m, parts.near_m)
        self.air = Air()
        self.guest: Guest | None = None
        self.radios: Radios | None = None
        self._anchors = Anchors(parts.hold_m)
        self._gains: Gains | None = None
        self.population = Population(
            seed,
            parts.assignment,
            parts.propagation,
            parts.walls,
            parts.base_stations_m,
            parts.roadside,
        )
        self.sharing = start_scheme(parts.settings.coexistence.scheme, policy, parts.sharing, work)
        cellular = open_account(CELLULAR, *distances_m)
        self.queues = (
            Queues(parts.load, cellular, parts.cycle_us, parts.span_us, work)
            if parts.load
            else FullBuffer(parts.rules.resources_per_user)
        )
        accounts = [open_account(VANET, *distances_m) for _ in range(parts.sharing.channels)]
        self.vanet = Vanet(parts.vanet, accounts, work)
        self.sidelink = Network(parts.sidelink, open_account(SIDELINK, *distances_m), work)
        common = parts.cellular, cells, scheduler, self.queues, seed, self.population.ids, work
        self.base_stations = (
            AdaptiveBaseStations(parts.adaptive, self.vanet.busy_ratios, *common)
            if parts.adaptive
            else BaseStations(*common)
        )
        method = parts.vanet.co_channels.get(parts.sidelink.phy.channel)
        self.one_channel = method and OneChannel(parts.sidelink, method, (len(accounts), cells))
        self.technologies: dict[int, Technology] = {
            CELLULAR: self.queues,
            VANET: self.vanet,
            SIDELINK: self.sidelink,
        }
        self.receptions = ReceptionLog(parts, self.technologies, self.air, self.population.ids)
        self.places = Places(parts.settings.statistics.square_m)

    def run_cycle(self, cycle: Cycle) -> Outcome:
        """One SPS cycle, from the base stations' decisions to what each receiver decoded."""
        self.air.begin(cycle)
        access = self.sharing.decide(cycle, self.air)  # ESSS, section III-B
        demand = self.queues.demand(cycle)
        plan = self.base_stations.schedule(cycle, demand, access)  # DV-RMA, Algorithm 1
        listeners = self.sharing.send(cycle, plan, self.air)  # at once, unless they listen first
        if self.one_channel:  # the same two stages, slot by slot
            self.one_channel.broadcast(cycle, self.air, self.sidelink, self.vanet)
        else:
            self.air.add(self.sidelink.broadcast(cycle))  # LTE Mode 4 or NR Mode 2
            self.air.add(*self.vanet.contend(cycle, self.air, access.silenced, listeners))  # EDCA
        plan, were_sent = self.sharing.keep_sent(cycle, plan, self.air)
        self.base_stations.withdraw(were_sent)
        self.sharing.sense(cycle, self.air, access)  # ESSS, section III-A
        self.base_stations.receive(cycle, plan, self.air)  # SINR, equations (9) and (10)
        self.queues.deliver(cycle, plan.pairs)
        return access, plan

    def run_cycles(self, cycles: Sequence[Cycle]) -> list[Outcome]:
        """Cycles that have the same mean gains."""
        return [self.run_cycle(cycle) for cycle in cycles]

    def _run_beside(self, guest: Guest, cycles: Sequence[Cycle]) -> list[Outcome]:
        outcomes = []
        for cycle in cycles:
            guest.before_cycle(cycle)
            outcomes += self.run_cycles([cycle])
            for receptions in self.receptions.latest():
                guest.hear(receptions)
        return outcomes

    def gains_at(self, radios: Radios, now_us: int) -> Gains:
        """The mean gains for the positions of this instant."""
        parts, nodes = self.parts, radios.nodes_at(now_us)
        stations = [*self.vanet.stations(radios), self.sidelink.nodes(radios)]
        linked = stations, radios.tx, self.sharing.heard_channels
        if self.one_channel:
            linked = stations, np.concatenate([radios.tx, stations[-1]]), parts.sharing.channels
        anchored = self._anchors.follow(nodes, radios.vehicle, radios.node_of.size)
        scene = parts.propagation, parts.walls, nodes, anchored, self._gains
        self._gains = Gains(*scene, *linked, parts.range_m, self._work)
        return self._gains

    def refresh(self, radios: Radios, gains: Gains) -> None:
        """Hand new gains round."""
        self.air.renumber(radios.node_of)
        self.sharing.renew(radios, gains)
        self.queues.renew(radios, gains.nodes)
        self.base_stations.renew(radios, gains)
        is_counted = self.parts.clear_of_the_ends(gains.nodes)
        self.vanet.renew(radios, gains, is_counted)
        self.sidelink.renew(radios, gains, is_counted)
        if self.one_channel:
            self.one_channel.renew(gains)
        self.receptions.follow(radios)

    def survey(self, snapshot: Snapshot, time_us: int, step_us: int) -> Survey:
        cycle_us, lasting = self.parts.cycle_us, self.base_stations.lasting_links
        radios = self.population.update(snapshot, time_us, step_us, lasting)
        radios = replace(radios, node_of=radios.node_of.copy())  # the next survey may come early
        numbers = range(-(-time_us // cycle_us), -(-(time_us + step_us) // cycle_us))
        cycles = [Cycle(n, n * cycle_us, (n + 1) * cycle_us) for n in numbers]
        gains = self.gains_at(radios, cycles[0].start_us) if cycles else None
        return Survey(snapshot.time_us, radios, cycles, gains)

    def step(self, survey: Survey) -> RadioStep:
        """Run the cycles that start within a step of the traffic."""
        _, radios, cycles, gains = survey
        self.radios, together = radios, self.parts.span_us // self.parts.cycle_us
        if guest := self.guest:
            guest.begin_step(radios, radios.nodes.time_us)
            self.receptions.follows_all |= guest.hears_background
        self.receptions.announce(radios, survey.time_us)
        outcomes = []
        for first in range(0, len(cycles), together):
            if first or not gains:
                gains = self.gains_at(radios, cycles[first].start_us)
            self.refresh(radios, gains)
            span = cycles[first : first + together]
            outcomes += self._run_beside(guest, span) if guest else self.run_cycles(span)
            self.receptions.collect(radios, gains, [plan for _, plan in outcomes[first:]])
        plans = [plan for _, plan in outcomes]
        accounts = [a for each in self.technologies.values() for a in each.accounts]
        messages = take_messages(accounts)
        self.places.add(radios, accounts, messages)
        return RadioStep(
            radios,
            range(cycles[0].number, cycles[-1].number + 1) if cycles else range(0),
            [plan.demand for plan in plans],
            [plan.pairs for plan in plans],
            joined([plan.cells for plan in plans], CELL_CYCLE).reshape(-1, radios.has_users.size),
            joined([access.duty_cycles for access, _ in outcomes], DUTY_CYCLE),
            messages,
            self.sidelink.take_log(),
            self.receptions.take(),
        )
