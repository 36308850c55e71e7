"""A base station's work in a cycle: pose the problem, run the scheduler, check its answer."""

from typing import NamedTuple

import numpy as np

from twin.controller.evaluation import KEPT, areas_m2, first_violation, planned_sinr
from twin.controller.instance import Ends, Instance, fade_keys, received_mw
from twin.controller.problem import Problem, Scheduler, as_allocation
from twin.engine.parts import Parts
from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Floats, Indices, Records
from twin.numerics.draws import derive, name_key
from twin.numerics.jit import entry
from twin.radio.channel import POWER_LAW, Nodes, gain_table
from twin.radio.outcomes import DELIVERED, NOISE, OWN_CELL_INTERFERENCE
from twin.radio.realised import DEDICATED, TRANSMISSION
from twin.users.population import Users

MAX_USERS_IN_CELL = 20_000
MAX_USERS_BY_RESOURCES = 50_000_000
_NO_FADING = np.zeros((0, 0), np.int64)
_NO_TABLE = np.zeros((0, 0), np.float32)


class Requests(NamedTuple):
    """What changes from cycle to cycle. The arrays by user cover all cells."""

    cycle: int
    ahead_s: float
    channel: Indices  # by cell
    cellular_period: Flags  # (cells, subframes)
    unlicensed_from: Indices
    radius_m: Floats
    demand: Indices
    weight: Floats
    waited_cycles: Indices


class Planner:
    """One cell, for as long as the users' reported positions hold."""

    def __init__(
        self, parts: Parts, seed: int, cell: int, users: Users, nodes: Nodes, ids: list[str]
    ) -> None:
        self.cell = cell
        self._rules, self._name = parts.rules, parts.settings.scheduler.name
        self._seed = seed
        self._own = own = slice(*users.cell_start[cell : cell + 2].tolist())
        tx, rx, is_v2i = users.tx[own], users.rx[own], users.is_v2i[own]
        _check_size(parts, cell, tx.size)
        self._vehicles = tuple(map(ids.__getitem__, users.vehicle[tx].tolist()))
        channel = parts.channel
        if parts.has_slow_gains:
            # The power law stays out of the table, so that it can follow each subframe.
            slow = channel._replace(exponent=0.0) if channel.model == POWER_LAW else channel
            receivers, column = np.unique(rx, return_inverse=True)  # V2I users share one
            slow_gain = gain_table(slow, parts.walls, nodes, receivers, tx)[column].T.copy()
            scale = np.ones(tx.size)
        else:
            antennas = np.where(is_v2i, channel.v2i_antennas, channel.v2v_antennas)
            slow_gain, scale = _NO_TABLE, antennas * channel.gain_at_1m
        self._tx = _ends(nodes, tx)
        noise_mw, rx_scale_mw = parts.noise_mw(is_v2i), parts.rules.power_mw * scale
        self._lasting = (self._tx, _ends(nodes, rx), is_v2i, noise_mw, rx_scale_mw, slow_gain)

    def problem(self, asked: Requests) -> Problem:
        own, bands = self._own, self._rules.fading_bands
        instance = Instance(
            self._rules,
            *self._lasting,
            fade_key=fade_keys(self._tx.key, bands, asked.cycle) if bands else _NO_FADING,
            radius_m=asked.radius_m[own],
            demand=asked.demand[own],
            weight=asked.weight[own],
            unlicensed_open=asked.cellular_period[self.cell],
            unlicensed_from=asked.unlicensed_from[own],
            ahead_s=asked.ahead_s,
            key=derive(name_key(self._seed, f"scheduler {self.cell}"), asked.cycle),
        )
        return Problem(
            instance, asked.cycle, self.cell, self._vehicles, asked.waited_cycles[own], self._seed
        )

    def plan(self, scheduler: Scheduler, asked: Requests, cells: Records) -> Records:
        """The cell's TRANSMISSIONs, by resource. Its areas and effort go into `cells`."""
        problem = self.problem(asked)
        answer = scheduler(problem)
        try:
            allocation = as_allocation(answer)
            user, resource = problem.pairs(allocation)
            place = self._own.start, self.cell, int(asked.channel[self.cell])
            effort = allocation.rounds, allocation.proposals, allocation.gap or 0.0
            sent = _enter(problem.instance, user, resource, *place, cells, *effort)
            if sent.size < user.size:
                raise ParameterError(f"it broke a constraint: {problem.violation(allocation)}")
        except ParameterError as error:
            where = f"scheduler {self._name}, cycle {asked.cycle}, cell {self.cell}"
            raise ParameterError(f"{where}: {error}") from None
        return sent


def _ends(nodes: Nodes, node: Indices) -> Ends:
    columns = nodes.x_m, nodes.y_m, nodes.vx_mps, nodes.vy_mps
    x_m, y_m, vx_mps, vy_mps = (column[node] for column in columns)
    return Ends(x_m, y_m, vx_mps, vy_mps, nodes.key[node], nodes.z_m[node])


def _check_size(parts: Parts, cell: int, users: int) -> None:
    resources = parts.rules.subframes * parts.rules.subchannels
    limit = min(MAX_USERS_IN_CELL, MAX_USERS_BY_RESOURCES // resources)
    if users > limit:
        raise ParameterError(
            f"cell {cell} has {users:,} users, over the limit of {limit:,} for {resources:,} "
            "resources: add base stations, for instance with cells.spacing_m = 500"
        )


@entry
def _enter(
    p: Instance,
    user: Indices,
    resource: Indices,
    first_user: int,
    cell: int,
    channel: int,
    cells: Records,
    rounds: int,
    proposals: int,
    gap: float,
) -> Records:
    """The pairs by resource, as they turn out if the plan comes true; none if they break a rule."""
    if first_violation(p, user, resource)[0] != KEPT:
        return np.empty(0, TRANSMISSION)
    row = cells[cell]
    row.penalty_area_m2, row.union_area_m2 = areas_m2(p, user, resource)
    row.rounds, row.proposals, row.gap = rounds, proposals, gap

    place = np.zeros(p.rules.subframes * p.rules.subchannels + 1, np.int32)
    for r in resource:
        place[r + 1] += 1
    for r in range(1, place.size):
        place[r] += place[r - 1]
    sinr, share = planned_sinr(p, user, resource)
    sent = np.empty(user.size, TRANSMISSION)
    for k in range(user.size):
        pair = sent[place[resource[k]]]
        place[resource[k]] += 1
        pair.subframe, pair.subchannel = divmod(resource[k], p.rules.subchannels)
        pair.user, pair.cell = first_user + user[k], cell
        pair.channel = DEDICATED if pair.subchannel < p.rules.dedicated else channel
        pair.power_mw, pair.radius_m = p.rules.power_mw * share[k], p.radius_m[user[k]]
        pair.planned_sinr = pair.sinr = sinr[k]
        pair.outcome = DELIVERED
        if sinr[k] < p.rules.threshold:
            signal_mw = share[k] * received_mw(p, user[k], user[k], resource[k])
            is_weak = signal_mw / p.noise_mw[user[k]] < p.rules.threshold
            pair.outcome = NOISE if is_weak else OWN_CELL_INTERFERENCE
    return sent
