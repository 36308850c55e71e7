"""From a snapshot of vehicles to the step's radios."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ledger, record_type
from twin.numerics.draws import name_key
from twin.numerics.units import US_PER_S
from twin.radio.buildings import Walls
from twin.radio.mean_gain import gain_table
from twin.radio.paths import Nodes, Propagation
from twin.traffic.source import Snapshot
from twin.users.cells import join_strongest
from twin.users.pairs import pair_at_random, pair_up
from twin.users.roadside import Units
from twin.users.roles import (
    V2I,
    V2V_IDLE,
    V2V_RX,
    V2V_TX,
    Shares,
    assign_channels,
    assign_roles,
    is_motor_vehicle,
)

_VEHICLE = record_type(
    key=np.int64,
    odometer_m=np.float64,
    role=np.int8,
    channel=np.int8,
    is_motor_vehicle=np.bool_,
    peer=np.int32,  # a vehicle number, or −1
    cell=np.int32,
    node=np.int32,  # its place in the latest snapshot, or −1
)


class AssignmentRules(NamedTuple):
    """How vehicles get their roles, peers and cells."""

    shares: Shares
    channel_weights: tuple[float, ...]
    pair_range_m: float
    pair_period_us: int
    hysteresis: float
    pairs_at_random: bool = False


@dataclass(frozen=True)
class Radios:
    """One step's radios."""

    nodes: Nodes
    vehicle: Indices  # by node: its number
    role: Indices
    peer: Indices  # a node, or −1
    cell: Indices
    tx: Indices  # by user, ordered by cell and then by id: its transmitter's node
    rx: Indices
    cell_start: Indices  # cell c has the users cell_start[c] : cell_start[c + 1]
    channel: Indices  # by node: the unlicensed channel that it would use as a station
    is_motor_vehicle: Flags
    node_of: Indices  # by vehicle, −1 if it is away; it holds until the next step

    @property
    def is_v2i(self) -> Flags:
        return self.rx >= self.nodes.vehicles

    @cached_property
    def has_users(self) -> Flags:
        """By cell."""
        return self.cell_start[1:] > self.cell_start[:-1]

    @property
    def peer_vehicle(self) -> Indices:
        """By node: its peer's vehicle number, or −1."""
        return np.where(self.peer < 0, np.int32(-1), self.vehicle[self.peer])

    def nodes_at(self, time_us: int) -> Nodes:
        """The nodes a little later, at p + v · t."""
        nodes = self.nodes
        ahead_s = (time_us - nodes.time_us) / US_PER_S
        if ahead_s == 0:
            return nodes
        return nodes._replace(
            x_m=nodes.x_m + nodes.vx_mps * ahead_s,
            y_m=nodes.y_m + nodes.vy_mps * ahead_s,
            odometer_m=nodes.odometer_m + np.hypot(nodes.vx_mps, nodes.vy_mps) * ahead_s,
            time_us=time_us,
        )


class Population:
    """Remembers every vehicle, so that one that was away returns as the same node."""

    def __init__(
        self,
        seed: int,
        rules: AssignmentRules,
        propagation: Propagation,
        walls: Walls,
        base_stations_m: Floats,
        roadside: Units | None = None,
    ) -> None:
        self.ids: list[str] = []  # by vehicle number
        self._seed, self._rules, self._roadside = seed, rules, roadside
        self._propagation, self._walls = propagation, walls
        self._base_stations_m = base_stations_m
        # No SUMO id holds a space, so no vehicle can share a base station's key.
        cells = range(len(base_stations_m))
        self._base_keys = np.array([name_key(seed, f"cell {c}") for c in cells], np.int64)
        self._known = Ledger(_VEHICLE)
        self._present: Indices = np.zeros(0, np.int32)
        self._pairing_round = -1

    def update(
        self, snapshot: Snapshot, time_us: int, step_us: int, lasting: Indices | None = None
    ) -> Radios:
        """The vehicles in `lasting` keep their peers for as long as those are within range."""
        if self._roadside:
            snapshot = self._roadside.join(snapshot, is_first=not self.ids)
        self._admit(snapshot)
        known, vehicle = self._known.rows, snapshot.vehicle
        known["node"][self._present] = -1
        known["node"][vehicle] = np.arange(vehicle.size)
        away = self._present[known["node"][self._present] < 0]
        known["peer"][away] = known["cell"][away] = -1
        self._present = vehicle

        nodes = self._nodes(snapshot, time_us)
        speed_mps = np.hypot(snapshot.vx_mps, snapshot.vy_mps)
        known["odometer_m"][vehicle] += speed_mps * (step_us / US_PER_S)
        role = known["role"][vehicle].astype(np.int32)
        peer = self._pair(nodes, role == V2V_IDLE, time_us, lasting)
        paired = np.flatnonzero(peer >= 0)
        role[paired] = np.where(nodes.key[paired] < nodes.key[peer[paired]], V2V_TX, V2V_RX)
        cell = known["cell"][vehicle] = self._join_cells(nodes)

        tx = np.flatnonzero((role == V2I) | (role == V2V_TX)).astype(np.int32)
        tx = tx[np.argsort(cell[tx], kind="stable")]
        rx = np.where(role[tx] == V2I, nodes.vehicles + cell[tx], peer[tx]).astype(np.int32)
        cell_start = np.searchsorted(cell[tx], np.arange(self._base_keys.size + 1))
        fixed = known["channel"][vehicle].astype(np.int32), known["is_motor_vehicle"][vehicle]
        return Radios(
            nodes,
            vehicle,
            role,
            peer,
            cell,
            tx,
            rx,
            cell_start.astype(np.int32),
            *fixed,
            known["node"][: len(self.ids)],
        )

    def _admit(self, snapshot: Snapshot) -> None:
        if not snapshot.newcomers:
            return
        first = len(self.ids)
        keys = np.array([name_key(self._seed, new.id) for new in snapshot.newcomers], np.int64)
        roles = assign_roles(snapshot.newcomers, keys, self._rules.shares)
        self.ids.extend(new.id for new in snapshot.newcomers)
        self._known.reserve(len(self.ids))
        new = self._known.rows[first : len(self.ids)]
        new["key"], new["role"] = keys, roles
        new["channel"] = assign_channels(keys, self._rules.channel_weights)
        if self._roadside and not first:
            new["channel"][: len(self._roadside.ids)] = self._roadside.channel
        new["is_motor_vehicle"] = list(map(is_motor_vehicle, snapshot.newcomers))
        new["peer"] = new["cell"] = -1

    def _nodes(self, snapshot: Snapshot, time_us: int) -> Nodes:
        known, still = self._known.rows, np.zeros(self._base_keys.size)
        z_m = np.zeros(snapshot.vehicle.size) if snapshot.z_m is None else snapshot.z_m
        return Nodes(
            x_m=np.concatenate([snapshot.x_m, self._base_stations_m[:, 0]]),
            y_m=np.concatenate([snapshot.y_m, self._base_stations_m[:, 1]]),
            z_m=np.concatenate([z_m, self._base_stations_m[:, 2]]),
            vx_mps=np.concatenate([snapshot.vx_mps, still]),
            vy_mps=np.concatenate([snapshot.vy_mps, still]),
            odometer_m=np.concatenate([known["odometer_m"][snapshot.vehicle], still]),
            key=np.concatenate([known["key"][snapshot.vehicle], self._base_keys]),
            vehicles=snapshot.vehicle.size,
            time_us=time_us,
        )

    def _pair(self, nodes: Nodes, is_v2v: Flags, time_us: int, lasting: Indices | None) -> Indices:
        known, vehicle = self._known.rows, self._present
        before = known["peer"][vehicle]
        peer = np.where(before >= 0, known["node"][before], -1).astype(np.int32)
        # Lasting pairs drift apart, and results would depend on the length of the run.
        pairing_round = time_us // self._rules.pair_period_us
        ends = np.full(peer.size, pairing_round != self._pairing_round)
        self._pairing_round = pairing_round
        for a in known["node"][lasting].tolist() if lasting is not None else ():
            if a >= 0 and (b := peer[a]) >= 0:
                apart_m = math.hypot(*(axis_m[a] - axis_m[b] for axis_m in nodes[:3]))
                ends[a] = ends[b] = apart_m > self._rules.pair_range_m
        peer[ends] = -1
        free = np.flatnonzero(is_v2v & (peer < 0))
        positions_m = nodes.x_m[free], nodes.y_m[free], nodes.z_m[free]
        if self._rules.pairs_at_random:
            found = pair_at_random(*positions_m, self._rules.pair_range_m, nodes.key[free], time_us)
        else:
            found = pair_up(*positions_m, self._rules.pair_range_m)
        peer[free] = np.where(found >= 0, free[found], -1)
        known["peer"][vehicle] = np.where(peer >= 0, vehicle[peer], -1)
        return peer

    def _join_cells(self, nodes: Nodes) -> Indices:
        if self._base_keys.size == 1:
            return np.zeros(nodes.vehicles, np.int32)
        everyone = np.arange(nodes.key.size, dtype=np.int32)
        base_stations, vehicles = everyone[nodes.vehicles :], everyone[: nodes.vehicles]
        gain = gain_table(self._propagation, self._walls, nodes, base_stations, vehicles)
        current = self._known.rows["cell"][self._present]
        return join_strongest(gain, current, self._rules.hysteresis)
