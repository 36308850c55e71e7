"""Every SPS cycle of a step, in order: ESSS, the schedulers, VANET, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np

from twin.controller.esss import DUTY_CYCLE
from twin.controller.problem import Scheduler
from twin.engine.band import Band
from twin.engine.parts import Parts
from twin.engine.planning import Planner, Requests
from twin.engine.workers import Workers, finished
from twin.numerics.arrays import Flags, Floats, Indices, Ints, Ledger, Records, joined
from twin.numerics.units import SUBFRAME_US, US_PER_S, db_to_linear
from twin.radio.areas import draw_radii_m
from twin.radio.channel import Nodes
from twin.radio.outcomes import PACKET
from twin.radio.realised import FRAME, TRANSMISSION, Receivers, realising_jobs
from twin.traffic.source import Snapshot
from twin.users.packets import Queues
from twin.users.population import Population, Users
from twin.users.roles import VANET
from twin.users.service import CELL_CYCLE, SERVICE, count_service, waits
from twin.vanet.phy import BANDWIDTH_HZ

_NOTHING_SENT = np.zeros(0, TRANSMISSION)


@dataclass(frozen=True)
class RadioStep:
    """What the radio did in one step, as arrays."""

    users: Users
    cycles: range
    asking_cycles: Ints  # by user: in how many it had something to send
    sent: list[Records]  # TRANSMISSIONs by cycle
    cells: Records  # CELL_CYCLE, as (cycles, cells)
    duty_cycles: Records
    cellular_packets: Records
    vanet_packets: Records


class _View(NamedTuple):
    """The users at one refresh of the mean gains."""

    nodes: Nodes
    planners: list[Planner]
    receivers: Receivers
    senders: Indices  # by user: its transmitter's vehicle number
    cell: Indices
    tx_keys: Ints
    full_buffer: Indices
    equal_weight: Floats


class _Cycle(NamedTuple):
    """A cycle whose plans may still be under way."""

    view: _View
    asked: Requests
    plans: list[Callable[[], Records]]  # each waits for its result
    cells: Records


class Engine:
    """Times count from the first step. Results do not depend on the number of threads."""

    def __init__(
        self, parts: Parts, seed: int, scheduler: Scheduler, workers: Workers, *, in_order: bool
    ) -> None:
        """With `in_order` the scheduler is called on this thread, cycle by cycle, cell by cell."""
        self.parts = parts
        self.population = Population(
            seed, parts.customs, parts.channel, parts.walls, parts.base_stations_m
        )
        self.band = Band(parts)
        self.queues = Queues(parts.load) if parts.load else None
        self.service = Ledger(SERVICE)
        self._seed, self._scheduler, self._workers = seed, scheduler, workers
        self._in_order = in_order
        self._wait_weight = parts.settings.scheduler.wait_weight
        # Where nothing depends on a plan, as in the paper, VANET runs on while plans are made.
        self._feedback = bool(in_order or parts.interferes or self.queues or self._wait_weight)

    def step(self, snapshot: Snapshot, time_us: int, step_us: int) -> RadioStep:
        """Run the cycles that start within the step."""
        parts = self.parts
        users = self._workers.run("radio", self.population.update, snapshot, time_us, step_us)
        self._workers.expect(snapshot.vehicle.size)
        self.service.reserve(len(self.population.ids))
        cycles = range(-(-time_us // parts.cycle_us), -(-(time_us + step_us) // parts.cycle_us))
        cells = np.zeros((len(cycles), len(parts.base_stations_m)), CELL_CYCLE)
        cells["users"] = np.diff(users.cell_start)
        asking_cycles, senders = self.service.rows["asking_cycles"], users.vehicle[users.tx]
        asked_before = asking_cycles[senders]
        sent, duty_cycles = self._run_cycles(users, cycles, cells)
        stations = users.vehicle[users.role == VANET]
        self.service.rows["cycles"][stations] += len(cycles)
        self.service.rows["is_station"][stations] = True
        frames = [part for medium in self.band.media for part in medium.take_packets()]
        return RadioStep(
            users=users,
            cycles=cycles,
            asking_cycles=asking_cycles[senders] - asked_before,
            sent=sent,
            cells=cells,
            duty_cycles=joined(duty_cycles, DUTY_CYCLE),
            cellular_packets=joined(self.queues.take_packets() if self.queues else [], PACKET),
            vanet_packets=joined(frames, PACKET),
        )

    def _run_cycles(
        self, users: Users, cycles: range, cells: Records
    ) -> tuple[list[Records], list[Records]]:
        """Each cycle's transmissions, and the duty cycles that began."""
        parts, run = self.parts, self._workers.run
        has_users = np.diff(users.cell_start) > 0
        refresh_us = parts.settings.radio.refresh_ms * 1000
        view, duty_cycles, unsettled, sent = None, [], [], []
        for cycle, rows in zip(cycles, cells, strict=True):
            start_us = cycle * parts.cycle_us
            if view is None or start_us - view.nodes.time_us >= refresh_us:
                view = self._refresh(users, start_us)
            if self.band.esss.begins_duty_cycle(start_us // SUBFRAME_US):
                duty_cycles.append(run("vanet", self._begin_duty_cycle, view, start_us))
            period = self.band.esss.cellular_period(start_us // SUBFRAME_US)
            rows["unlicensed_subframes"] = period.sum(axis=1)
            occupancy = self.band.occupancy(period, has_users)
            on_air = partial(self.band.run_cycle, cycle=cycle, period=period, occupancy=occupancy)
            pairs = None
            if view.planners:
                asked = run("scheduling", self._collect_requests, view, cycle, period)
                planned = _Cycle(view, asked, self._plan(view, asked, rows), rows)
                if self._feedback:
                    pairs = _transmissions(planned)
                else:
                    unsettled.append(planned)
            else:
                sent.append(_NOTHING_SENT)
            if pairs is None:  # any threads are busy with the plans
                run("vanet", list, map(partial(on_air, sent=None), self.band.media))
            else:
                frames = self._workers.map("vanet", partial(on_air, sent=pairs), self.band.media)
                sent.append(self._settle(planned, pairs, frames))
        # From the last cycle back, this thread finds the plans that no other has begun.
        late = [_transmissions(planned) for planned in reversed(unsettled)]
        sent += [self._settle(planned, late.pop(), []) for planned in unsettled]
        return sent, duty_cycles

    def _refresh(self, users: Users, now_us: int) -> _View:
        """Work out the mean gains for the positions of this instant."""
        parts, workers, ids = self.parts, self._workers, self.population.ids
        nodes = users.nodes_at(now_us)
        rosters = workers.run("vanet", self.band.rosters, users, nodes)
        channels = list(zip(self.band.media, rosters, strict=True))
        moves = [partial(self.band.move, *channel, users, nodes, len(ids)) for channel in channels]
        listens = [partial(self.band.listen, *channel, users, nodes) for channel in channels]
        cells = np.flatnonzero(np.diff(users.cell_start)).tolist()
        planning = [partial(Planner, parts, self._seed, cell, users, nodes, ids) for cell in cells]
        # The longest jobs first, so that the threads end together.
        jobs: list[Callable[[], Any]] = [*listens, *moves, *planning]
        planners = workers.map("radio", call, jobs)[2 * len(channels) :]
        if self.queues:
            workers.run("radio", self.queues.relink, users, nodes, len(ids), now_us)
        radio = parts.settings.radio
        receivers = Receivers(
            users.tx,
            users.rx,
            parts.noise_mw(users.is_v2i),
            threshold=db_to_linear(radio.sinr_threshold_db),
            vanet_mw=parts.phy.power_mw * min(radio.subchannel_khz * 1e3 / BANDWIDTH_HZ, 1.0),
        )
        tx = users.tx
        by_user = users.vehicle[tx], users.cell[tx], nodes.key[tx]
        full_buffer = np.full(tx.size, parts.rules.resources_per_user, np.int32)
        return _View(nodes, planners, receivers, *by_user, full_buffer, np.ones(tx.size))

    def _begin_duty_cycle(self, view: _View, now_us: int) -> Records:
        duty = self.band.esss.decide(now_us // SUBFRAME_US)
        wait_us = self.band.waits_us(view.cell, now_us)
        self.service.rows["clear_at_us"][view.senders] = now_us + wait_us
        np.maximum.at(duty["wait_us"], view.cell, wait_us.astype(np.int32))
        return duty

    def _collect_requests(self, view: _View, cycle: int, period: Flags) -> Requests:
        parts, esss = self.parts, self.band.esss
        start_us = cycle * parts.cycle_us
        waited, clear_from = waits(self.service.rows, view.senders, start_us)
        full_buffer, weight = view.full_buffer, view.equal_weight
        if self._wait_weight:
            weight = weight + self._wait_weight * waited
        return Requests(
            cycle=cycle,
            ahead_s=(start_us - view.nodes.time_us) / US_PER_S,
            channel=esss.channel,
            cellular_period=period,
            unlicensed_from=clear_from,
            radius_m=draw_radii_m(parts.radius_law, view.tx_keys, cycle),
            demand=self.queues.demand(start_us) if self.queues else full_buffer,
            weight=weight,
            waited_cycles=waited,
        )

    def _plan(self, view: _View, asked: Requests, cells: Records) -> list[Callable[[], Records]]:
        jobs = [partial(planner.plan, self._scheduler, asked, cells) for planner in view.planners]
        if self._in_order:
            return [finished(self._workers.run("scheduling", job)) for job in jobs]
        if self._feedback:
            return [finished(sent) for sent in self._workers.map("scheduling", call, jobs)]
        return [self._workers.start("scheduling", job) for job in jobs]

    def _settle(self, cycle: _Cycle, sent: Records, frames: list[Records]) -> Records:
        """Find what each transmission really got, and enter it in the books."""
        parts, view, number = self.parts, cycle.view, cycle.asked.cycle
        start_us = number * parts.cycle_us
        if not parts.plan_is_outcome:
            heard = joined(frames if parts.interferes else [], FRAME)
            scene = parts.channel, parts.walls, view.nodes, view.receivers
            jobs = realising_jobs(*scene, sent, heard, number, start_us, self._workers.in_use)
            self._workers.map("radio", call, jobs)
        self._workers.run("radio", self._enter, cycle, sent)
        return sent

    def _enter(self, cycle: _Cycle, sent: Records) -> None:
        number = cycle.asked.cycle
        if self.queues:
            self.queues.deliver(sent, number * self.parts.cycle_us)
        count_service(
            self.service.rows,
            cycle.cells,
            cycle.view.senders,
            cycle.view.cell,
            cycle.asked.demand,
            sent,
            self.parts.rules.threshold,
            number,
        )


def _transmissions(cycle: _Cycle) -> Records:
    return joined([plan() for plan in cycle.plans], TRANSMISSION)
