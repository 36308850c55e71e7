"""The base stations' work in a cycle: pose each cell's problem, schedule, and receive."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.controller.autonomous import AutonomousLinks
from twin.controller.cells import CELL_CYCLE, Cells, Choice, instance_of, no_choice
from twin.controller.instance import Ends, Instance, Rules, fill_fade_keys
from twin.controller.plan import PAIR, Plan, fill_plan
from twin.controller.problem import Problem
from twin.controller.schedulers.calling import Autonomous, Chooser, Compiled, Coordinated
from twin.controller.service import SERVICE, count_service
from twin.controller.sharing.scheme import Access
from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Floats, Indices, Ints, Ledger, Records, Singles
from twin.numerics.draws import derive, name_key
from twin.numerics.jit import entry, signed
from twin.numerics.units import US_PER_S
from twin.numerics.work import Work
from twin.radio.air import TRANSMISSION, Air, Cycle
from twin.radio.areas import RadiusLaw, draw_radii_m
from twin.radio.buildings import Walls
from twin.radio.gains import Gains
from twin.radio.laws import POWER_LAW
from twin.radio.mean_gain import mean_gains
from twin.radio.paths import Nodes, Propagation, room_for_paths
from twin.radio.unicast import Receivers, receive
from twin.users.population import Radios
from twin.users.queues import FullBuffer, Queues

MAX_USERS_IN_CELL = 20_000
MAX_USERS_BY_RESOURCES = 50_000_000
_NOT_MEASURED = np.zeros((0, 4))
_NOTHING_SENT = np.zeros(0, PAIR), np.zeros(0, TRANSMISSION)
_NO_TABLE = np.zeros((0, 0), np.float32)


class Setup(NamedTuple):
    rules: Rules
    radius_law: RadiusLaw
    receivers: Receivers
    subchannel_hz: int
    wait_weight: float
    has_slow_gains: bool  # whether a link's mean gain is more than the power law of its length
    hears_others: bool  # whether other technologies' power counts at a cellular receiver


class BaseStations:
    """All cells. `ids` is by vehicle, and grows."""

    def __init__(
        self,
        setup: Setup,
        cells: int,
        scheduler: Chooser,
        queues: Queues | FullBuffer,
        seed: int,
        ids: list[str],
        work: Work,
    ) -> None:
        self.service = Ledger(SERVICE)
        self._setup, self._work = setup, work
        self._autonomous: AutonomousLinks | None = None
        if isinstance(scheduler, Autonomous):
            self._autonomous = AutonomousLinks(scheduler, setup.rules, queues, ids, work)
        self._scheduler = scheduler.others if isinstance(scheduler, Autonomous) else scheduler
        self._queues, self._seed, self._ids = queues, seed, ids
        self._keys = np.array([name_key(seed, f"scheduler {cell}") for cell in range(cells)])

    @property
    def harm_estimate(self) -> float | None:
        """The fall of VANET's near reception that they reckon to have caused, if they do."""
        return None

    @property
    def lasting_links(self) -> Indices | None:
        """The transmitters, as vehicles, that are to keep their V2V peers."""
        return self._autonomous.lasting if self._autonomous else None

    def renew(self, radios: Radios, gains: Gains) -> None:
        """Take the users' reported positions, and the mean gains within each cell."""
        setup, propagation, nodes = self._setup, gains.propagation, gains.nodes
        self._radios, self._gains, self._senders = radios, gains, radios.vehicle[radios.tx]
        self.service.reserve(radios.node_of.size)
        users, is_v2i = np.diff(radios.cell_start).astype(np.int64), radios.is_v2i
        _check_size(setup.rules, users)
        self._table_start = np.concatenate([[0], np.cumsum(users**2)]) * setup.has_slow_gains
        self._slow_gain = np.empty(self._table_start[-1], np.float32)
        if setup.has_slow_gains:
            # The power law stays out of the tables, so that it can follow each subframe.
            slow = (
                propagation._replace(exponent=0.0) if propagation.law == POWER_LAW else propagation
            )
            links = radios.tx, radios.rx, radios.cell_start, self._table_start, self._slow_gain
            if radios.tx.size:
                self._work.in_shares(_fill_tables, users.size, slow, gains.walls, nodes, *links)
            scale = np.ones(is_v2i.size)
        else:
            antennas = np.where(is_v2i, propagation.v2i_antennas, propagation.v2v_antennas)
            scale = antennas * propagation.gain_at_1m
        noise_mw = np.where(is_v2i, setup.receivers.base_noise_mw, setup.receivers.vehicle_noise_mw)
        self._tx, self._weight = _ends(nodes, radios.tx), np.ones(is_v2i.size)
        self._noise_mw = noise_mw
        self._links = _ends(nodes, radios.rx), is_v2i, noise_mw, setup.rules.power_mw * scale
        if self._autonomous:
            self._autonomous.renew(radios)

    def schedule(self, cycle: Cycle, demand: Indices, access: Access) -> Plan:
        """Each cell's answer to problem (15), as pairs and as transmissions."""
        is_built_in = isinstance(self._scheduler, Compiled) and not self._autonomous
        if is_built_in and not np.count_nonzero(demand):
            rows = np.zeros(self._keys.size, CELL_CYCLE)
            rows["unlicensed_subframes"] = access.period.sum(axis=1)
            return Plan(demand, rows, *_NOTHING_SENT)
        cells = self._pose(cycle, demand, access)
        choice = no_choice(cells)
        if isinstance(self._scheduler, Coordinated):
            raise ParameterError("beside autonomous links, deadline needs the preset adaptive")
        asked = self._autonomous.left_out(cells) if self._autonomous else cells
        self._scheduler.choose(asked, choice, self._problems(cycle, asked), self._work)
        return self._plan(cycle, cells, choice, access)

    def _plan(self, cycle: Cycle, cells: Cells, choice: Choice, access: Access) -> Plan:
        radios, work, demand = self._radios, self._work, cells.everyone.demand
        if self._autonomous:
            self._autonomous.choose(cycle, cells, choice)
        pairs = sum(choice.pairs.tolist())
        plan = Plan(demand, choice.rows, np.empty(pairs, PAIR), np.empty(pairs, TRANSMISSION))
        where = access.channel, self._setup.subchannel_hz, self._senders, radios.tx, radios.rx
        work.in_shares(fill_plan, cells.key.size, cells, choice, cycle, *where, plan)
        if self._autonomous:
            self._autonomous.set_powers(plan)
        return plan

    def withdraw(self, were_sent: Flags | None) -> None:
        """Forget the pairs of the last plan that were not sent. None: all were."""

    def receive(self, cycle: Cycle, plan: Plan, air: Air) -> None:
        """Give each pair its SINR and outcome, unless the plan has them, and count the service."""
        setup, rules = self._setup, self._setup.rules
        if plan.pairs.size and (self._autonomous or not rules.plan_is_outcome):
            heard = air.transmissions if setup.hears_others else plan.transmissions
            self._decode(cycle, plan, heard)
        users = self._senders, self._radios.cell_start
        self._work.call(
            count_service, self.service.rows, *users, plan, rules.threshold, cycle.number
        )
        if self._autonomous:
            self._autonomous.note(plan)

    def _decode(self, cycle: Cycle, plan: Plan, heard: Records) -> None:
        self._listen(cycle, plan, heard, self._gains.propagation, _NOT_MEASURED)

    def _listen(
        self, cycle: Cycle, plan: Plan, heard: Records, channel: Propagation, measured_mw: Floats
    ) -> None:
        setup, gains = self._setup, self._gains
        scene = channel, gains.walls, gains.nodes, setup.receivers, cycle, heard
        self._work.in_shares(receive, setup.rules.subframes, *scene, plan.pairs, measured_mw)

    def _pose(self, cycle: Cycle, demand: Indices, access: Access) -> Cells:
        setup, tx, weight = self._setup, self._tx, self._weight
        if setup.wait_weight:
            weight = weight + setup.wait_weight * self.service.rows["waited_cycles"][self._senders]
        fade_key = np.empty((setup.rules.fading_bands, weight.size), np.int64)
        drawn = fade_key, np.empty_like(weight), np.empty_like(self._keys)
        self._work.call(_draw, setup.radius_law, tx.key, self._keys, cycle.number, *drawn)
        everyone = Instance(
            setup.rules,
            tx,
            *self._links,
            slow_gain=_NO_TABLE,
            fade_key=fade_key,
            radius_m=drawn[1],
            demand=demand,
            weight=weight,
            unlicensed_open=access.period[0],
            unlicensed_from=access.clear_from,
            ahead_s=(cycle.start_us - self._gains.nodes.time_us) / US_PER_S,
            key=0,
        )
        by_cell = self._slow_gain, access.period, drawn[2]
        return Cells(everyone, self._radios.cell_start, *by_cell, self._table_start)

    def _problems(self, cycle: Cycle, cells: Cells) -> Iterator[Problem]:
        """For a scheduler in Python: one for each cell that has users."""
        reports = self._queues.backlog(cycle).packets
        for cell in self._radios.has_users.nonzero()[0].tolist():
            own = slice(cells.start[cell], cells.start[cell + 1])
            senders = self._senders[own]
            ids = tuple(map(self._ids.__getitem__, senders.tolist()))
            waited = self.service.rows["waited_cycles"][senders]
            where = instance_of(cells, cell), cycle.number, cell
            yield Problem(*where, ids, waited, self._seed, reports[own], *self._choices())

    def _choices(self) -> tuple[bool, tuple[tuple[int, float], ...]]:
        """Whether a scheduler may choose powers, and the MCSs that it may choose from."""
        return False, ()


def _ends(nodes: Nodes, node: Indices) -> Ends:
    return Ends._make([getattr(nodes, name)[node] for name in Ends._fields])


def _check_size(rules: Rules, users: Ints) -> None:
    resources = rules.subframes * rules.subchannels
    limit = min(MAX_USERS_IN_CELL, MAX_USERS_BY_RESOURCES // resources)
    if users.max() > limit:
        raise ParameterError(
            f"cell {users.argmax()} has {users.max():,} users, over the limit of {limit:,} for "
            f"{resources:,} resources: add base stations, for instance with cells.spacing_m = 500"
        )


@entry
def _draw(
    law: RadiusLaw,
    tx_keys: Ints,
    cell_keys: Ints,
    cycle: int,
    fade_key: Ints,
    radii_m: Floats,
    scheduler_keys: Ints,
) -> None:
    """Fill in what is new in each cycle."""
    fill_fade_keys(tx_keys, cycle, fade_key)
    draw_radii_m(law, tx_keys, cycle, radii_m)
    for cell, key in enumerate(cell_keys):
        scheduler_keys[cell] = derive(key, cycle)


@entry
def _fill_tables(
    propagation: Propagation,
    walls: Walls,
    nodes: Nodes,
    tx: Indices,
    rx: Indices,
    cell_start: Indices,
    table_start: Ints,
    gain: Singles,
    share: int,
    shares: int,
) -> None:
    """For each cell, [j, i]: the mean gain from user j's transmitter to user i's receiver."""
    paths = room_for_paths(tx.size)
    for cell in range(share, cell_start.size - 1, shares):
        first, users = cell_start[cell], signed(cell_start[cell + 1] - cell_start[cell])
        table, first_v2i = gain[table_start[cell] : table_start[cell + 1]], -1
        for j in range(users):
            paths.node[j] = tx[first + j]
        for i in range(users):
            is_v2i = rx[first + i] >= nodes.vehicles
            if is_v2i and first_v2i >= 0:  # they share their receiver
                for j in range(users):
                    table[j * users + i] = table[j * users + first_v2i]
                continue
            first_v2i = i if is_v2i else first_v2i
            mean_gains(propagation, walls, nodes, signed(rx[first + i]), 0.0, paths, users)
            for j in range(users):
                table[j * users + i] = paths.gain[j]
