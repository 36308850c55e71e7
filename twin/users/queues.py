"""Periodic cellular packets: cut into segments, sent oldest first, tried until the deadline."""

import math
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ints, Ledger, Records, record_type
from twin.numerics.draws import below, mix, purpose, uniform
from twin.numerics.jit import entry, inline, kernel, signed
from twin.numerics.units import SUBFRAME_US
from twin.numerics.work import Work
from twin.radio.air import Cycle
from twin.radio.outcomes import DELIVERED, LINK_ENDED, NO_RESOURCE
from twin.radio.paths import Nodes
from twin.users.account import (
    NO_PACKET,
    Account,
    Pending,
    count_reception,
    distance_bin,
    packet_id,
    sample_age,
    settle,
    with_room,
)
from twin.users.population import Radios

_PHASE = purpose("packet phase")
_LOSS_MEMORY = 8  # packets
ENDLESS = 2**30  # bytes, or microseconds

# A waiting packet, as its user reports it to the base station.
REPORT = record_type(packet=np.int64, left_us=np.int64, left_bytes=np.int32, size_bytes=np.int32)

# Packet k of a transmitter is generated at (k + phase) periods. Those from `head` to `following`
# wait in a ring.
_QUEUE = record_type(
    key=np.int64,
    head=np.int64,
    following=np.int64,
    renewed_us=np.int64,  # when it last was a user
    fresh_us=np.int64,  # when the newest delivered packet was generated
    receiver=np.int32,
    next_receiver=np.int32,
    distance_m=np.float32,
    lost_share=np.float32,  # of its latest packets
    linked=np.bool_,
)
_WAITING = record_type(
    left=np.int32,  # bytes still to be delivered
    unplanned=np.int32,  # of those, the ones that this cycle has not tried yet
    attempts=np.int32,
    tried_bytes=np.int32,
    last_failure=np.int32,
)


class Load(NamedTuple):
    period_us: float
    size_bytes: Ints
    deadline_us: int
    resource_bytes: int
    resources_per_user: int


class Backlog(NamedTuple):
    """What the base stations know of the queues, by user."""

    packets: Records  # (users, places) of REPORT: oldest first, and then places with no bytes
    lost_share: Floats  # of its latest packets, from their acknowledgements


class _State(NamedTuple):
    load: Load
    queues: Records  # by vehicle
    waiting: Records  # (vehicles, ring)
    senders: Indices  # by user: its transmitter's vehicle
    account: Account


class FullBuffer:
    """The paper's load: every user always asks for S resources, and there are no packets."""

    fullest = ENDLESS, ENDLESS

    def __init__(self, resources_per_user: int) -> None:
        self.accounts: list[Account] = []
        self._resources_per_user = resources_per_user

    def renew(self, radios: Radios, nodes: Nodes) -> None:
        self._demand = np.full(radios.tx.size, self._resources_per_user, np.int32)

    def demand(self, cycle: Cycle) -> Indices:
        return self._demand

    def backlog(self, cycle: Cycle) -> Backlog:
        packets = np.zeros((self._demand.size, 1), REPORT)
        packets[:] = NO_PACKET, ENDLESS, ENDLESS, ENDLESS
        return Backlog(packets, np.zeros(self._demand.size))

    def deliver(self, cycle: Cycle, pairs: Records) -> None:
        pass

    def pending(self) -> Pending:
        return Pending(np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0))


class Queues:
    """The packets of all cellular users. `span_us` is the longest time between two renewals."""

    def __init__(
        self, load: Load, account: Account, cycle_us: int, span_us: int, work: Work
    ) -> None:
        self._call = work.call
        ring = math.ceil((load.deadline_us + cycle_us) / load.period_us) + 2
        self._most_settled = ring + math.ceil(span_us / load.period_us)
        self._queues, self._waiting = Ledger(_QUEUE), Ledger(_WAITING, ring)
        nobody = np.zeros(0, np.int32)
        self._state = _State(load, self._queues.rows, self._waiting.rows, nobody, account)
        self.accounts = [account]
        # The most bytes that can wait, and the most time that a packet has left [µs].
        packets = math.ceil(load.deadline_us / load.period_us)
        self.fullest = packets * int(load.size_bytes.max()), load.deadline_us

    def renew(self, radios: Radios, nodes: Nodes) -> None:
        """Take the current users. A link that has ended loses its packets."""
        vehicles, before = radios.node_of.size, self._state
        self._queues.reserve(vehicles)
        self._waiting.reserve(vehicles)
        most = self._most_settled * (before.senders.size + radios.tx.size)
        self.accounts = [with_room(before.account, most, vehicles)]
        rows = self._queues.rows, self._waiting.rows
        self._state = _State(before.load, *rows, radios.vehicle[radios.tx], self.accounts[0])
        self._call(
            _relink, self._state, before.senders, nodes, radios.vehicle, radios.tx, radios.rx
        )

    def demand(self, cycle: Cycle) -> Indices:
        """The resources that each user asks for at the start of a cycle."""
        demand = np.empty(self._state.senders.size, np.int32)
        if demand.size:
            self._call(_demand, self._state, cycle.start_us, demand)
        return demand

    def backlog(self, cycle: Cycle) -> Backlog:
        """The buffer status reports, once `demand` has brought the queues to this cycle."""
        state = self._state
        packets = np.zeros((state.senders.size, state.waiting.shape[1]), REPORT)
        self._call(_report, state, cycle.start_us, packets)
        return Backlog(packets, state.queues["lost_share"][state.senders].astype(float))

    def deliver(self, cycle: Cycle, pairs: Records) -> None:
        """Apply the outcomes of a cycle's pairs, which are in order of time per user.

        A pair that has no payload yet is given the next segment.
        """
        if pairs.size:
            self._call(_deliver, self._state, pairs, cycle.start_us)

    def pending(self) -> Pending:
        senders = self._state.senders
        return Pending(senders, (self._waiting.rows["left"][senders] > 0).sum(axis=1), np.zeros(0))


@inline
def _generated_us(load: Load, queue: Records, packet: int) -> int:
    return int((packet + uniform(mix(queue.key ^ _PHASE))) * load.period_us)


@inline
def _size_bytes(load: Load, queue: Records, packet: int) -> int:
    first = below(mix(mix(queue.key ^ _PHASE)), load.size_bytes.size)
    return int(load.size_bytes[(first + packet) % load.size_bytes.size])


@inline
def _entry(state: _State, vehicle: int, packet: int) -> Records:
    return state.waiting[vehicle, packet % state.waiting.shape[1]]


@kernel
def _settle(state: _State, vehicle: int, packet: int, now_us: int, outcome: int) -> None:
    load, queue, waiting = state.load, state.queues[vehicle], _entry(state, vehicle, packet)
    account, generated_us = state.account, _generated_us(load, queue, packet)
    message = settle(account, vehicle, packet, generated_us, now_us, outcome)
    message.receiver, message.distance_m = queue.receiver, queue.distance_m
    message.size_bytes, message.attempts = _size_bytes(load, queue, packet), waiting.attempts
    message.receivers, message.received, message.airtime_us = 1, outcome == DELIVERED, 0
    account.meant[distance_bin(min(queue.distance_m, account.range_m))] += 1
    count_reception(account, queue.distance_m, outcome)
    account.by_vehicle[vehicle, outcome] += 1
    waiting.left = waiting.unplanned = 0
    queue.lost_share += ((outcome != DELIVERED) - queue.lost_share) / _LOSS_MEMORY
    if outcome == DELIVERED:
        queue.fresh_us = max(queue.fresh_us, generated_us)


@entry
def _relink(
    state: _State, before: Indices, nodes: Nodes, vehicle_of: Indices, tx: Indices, rx: Indices
) -> None:
    now_us = nodes.time_us
    for user in range(tx.size):
        queue = state.queues[vehicle_of[tx[user]]]
        receiver = vehicle_of[rx[user]] if rx[user] < nodes.vehicles else -1
        queue.next_receiver, queue.renewed_us = receiver, now_us
    for vehicle in before:
        queue = state.queues[vehicle]
        goes_on = queue.renewed_us == now_us
        if not goes_on or queue.next_receiver != queue.receiver:
            for packet in range(queue.head, queue.following):
                if _entry(state, vehicle, packet).left > 0:
                    _settle(state, signed(vehicle), packet, now_us, LINK_ENDED)
            queue.head, queue.linked, queue.fresh_us = queue.following, goes_on, now_us
    for user in range(tx.size):
        queue, a, b = state.queues[vehicle_of[tx[user]]], tx[user], rx[user]
        queue.key, queue.receiver = nodes.key[a], queue.next_receiver
        level_m = math.hypot(nodes.x_m[a] - nodes.x_m[b], nodes.y_m[a] - nodes.y_m[b])
        queue.distance_m = math.hypot(level_m, nodes.z_m[a] - nodes.z_m[b])
        if not queue.linked:
            packet = int(now_us / state.load.period_us)
            packet += _generated_us(state.load, queue, packet) < now_us
            queue.head = queue.following = packet
            queue.linked, queue.fresh_us = True, now_us


@entry
def _demand(state: _State, now_us: int, demand: Indices) -> None:
    load = state.load
    for user in range(demand.size):
        vehicle = signed(state.senders[user])
        queue = state.queues[vehicle]
        while _generated_us(load, queue, queue.following) <= now_us:
            waiting = _entry(state, vehicle, queue.following)
            waiting.left = _size_bytes(load, queue, queue.following)
            waiting.attempts = waiting.tried_bytes = 0
            queue.following += 1
            state.account.generated[vehicle] += 1
        segments = 0
        for packet in range(queue.head, queue.following):
            waiting = _entry(state, vehicle, packet)
            deadline_us = _generated_us(load, queue, packet) + load.deadline_us
            if waiting.left > 0 and deadline_us < now_us + SUBFRAME_US:
                starved = waiting.tried_bytes < _size_bytes(load, queue, packet)
                cause = NO_RESOURCE if starved else signed(waiting.last_failure)
                _settle(state, vehicle, packet, deadline_us, cause)
            waiting.unplanned = waiting.left
            segments += -(-waiting.left // load.resource_bytes)
            queue.head += segments == 0
        demand[user] = min(segments, load.resources_per_user)
        sample_age(state.account, vehicle, now_us - queue.fresh_us)


@entry
def _report(state: _State, now_us: int, packets: Records) -> None:
    for user in range(state.senders.size):
        vehicle, place = signed(state.senders[user]), 0
        queue = state.queues[vehicle]
        for packet in range(queue.head, queue.following):
            if _entry(state, vehicle, packet).left > 0:
                report, place = packets[user, place], place + 1
                report.packet = packet_id(vehicle, packet)
                report.left_bytes = _entry(state, vehicle, packet).left
                report.size_bytes = _size_bytes(state.load, queue, packet)
                deadline_us = _generated_us(state.load, queue, packet) + state.load.deadline_us
                report.left_us = deadline_us - now_us


@entry
def _deliver(state: _State, pairs: Records, start_us: int) -> None:
    for pair in pairs:
        vehicle = signed(state.senders[pair.user])
        end_us = start_us + (pair.subframe + 1) * SUBFRAME_US
        if pair.packet == NO_PACKET:
            _take_segment(state, vehicle, pair, end_us)
        if pair.packet != NO_PACKET:
            packet = pair.packet - packet_id(vehicle, 0)
            waiting = _entry(state, vehicle, packet)
            waiting.attempts += 1
            waiting.tried_bytes += pair.bytes
            if pair.outcome != DELIVERED:
                waiting.last_failure = pair.outcome
            else:
                waiting.left -= pair.bytes
                if waiting.left == 0:
                    _settle(state, vehicle, packet, end_us, DELIVERED)


@inline
def _take_segment(state: _State, vehicle: int, pair: Records, end_us: int) -> None:
    """Of the oldest packet that this cycle has not tried whole, and that can still be in time."""
    load, queue, pair.bytes = state.load, state.queues[vehicle], 0
    for packet in range(queue.head, queue.following):
        waiting = _entry(state, vehicle, packet)
        if (
            waiting.unplanned > 0
            and end_us <= _generated_us(load, queue, packet) + load.deadline_us
        ):
            pair.packet = packet_id(vehicle, packet)
            pair.bytes = min(waiting.unplanned, load.resource_bytes)
            waiting.unplanned -= pair.bytes
            return
