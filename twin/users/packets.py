"""Periodic cellular packets: cut into segments, sent oldest first, tried until the deadline."""

import math
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Indices, Ints, Ledger, Records, record_type
from twin.numerics.draws import below, mix, purpose, uniform
from twin.numerics.jit import entry, inline, kernel, signed
from twin.numerics.units import SUBFRAME_US
from twin.radio.channel import Nodes
from twin.radio.outcomes import DELIVERED, LINK_ENDED, NO_RESOURCE, PACKET
from twin.users.population import Users

_PHASE = purpose("packet phase")

# Packet k of a transmitter is generated at (k + phase) periods. Those from `head` to `following`
# wait in a ring.
_QUEUE = record_type(
    key=np.int64,
    head=np.int64,
    following=np.int64,
    generated=np.int64,
    fresh_us=np.int64,  # when the newest delivered packet was generated
    receiver=np.int32,
    distance_m=np.float32,
    linked=np.bool_,
)
_WAITING = record_type(
    left=np.int32,  # segments still to be delivered
    unplanned=np.int32,  # of those, the ones that this cycle has not tried yet
    attempts=np.int32,
    last_failure=np.int32,
)
_TOTALS = record_type(settled=np.int64, age_us=np.int64, age_samples=np.int64)


class Load(NamedTuple):
    period_us: float
    size_bytes: Ints
    deadline_us: int
    resource_bytes: int
    resources_per_user: int
    cycle_us: int


class _Books(NamedTuple):
    load: Load
    queues: Records  # by vehicle number
    waiting: Records  # (vehicle numbers, ring)
    senders: Indices  # by user: its transmitter's vehicle number
    settled: Records
    totals: Records


class Queues:
    """The packets of all cellular users. Per cycle: `demand`, then `deliver`."""

    def __init__(self, load: Load) -> None:
        self._ring = math.ceil((load.deadline_us + load.cycle_us) / load.period_us) + 2
        self._queues, self._waiting = Ledger(_QUEUE), Ledger(_WAITING, self._ring)
        nobody, totals = np.zeros(0, np.int32), np.zeros(1, _TOTALS)
        self._books = _Books(
            load, self._queues.rows, self._waiting.rows, nobody, np.zeros(0, PACKET), totals
        )
        self._settled: list[Records] = []

    def relink(self, users: Users, nodes: Nodes, vehicles: int, now_us: int) -> None:
        """Take the current users. A link that has ended loses its packets."""
        self._queues.reserve(vehicles)
        self._waiting.reserve(vehicles)
        before, senders = self._books.senders, users.vehicle[users.tx]
        settled, most = self._books.settled, self._ring * (before.size + senders.size)
        self._books = books = self._books._replace(
            queues=self._queues.rows,
            waiting=self._waiting.rows,
            senders=senders,
            settled=settled if most <= settled.size else np.zeros(most, PACKET),
        )
        receiver_of = np.full(vehicles, -2, np.int32)
        receiver_of[senders] = users.peer_vehicle[users.tx]
        books.queues["key"][senders] = nodes.key[users.tx]
        _relink(books, before, receiver_of, now_us)
        books.queues["distance_m"][senders] = np.linalg.norm(
            [axis_m[users.tx] - axis_m[users.rx] for axis_m in (nodes.x_m, nodes.y_m, nodes.z_m)],
            axis=0,
        )
        self._collect()

    def demand(self, now_us: int) -> Indices:
        """The resources that each user asks for at the start of a cycle."""
        demand = np.empty(self._books.senders.size, np.int32)
        _collect_demand(self._books, now_us, demand)
        return demand

    def deliver(self, sent: Records, start_us: int) -> None:
        """Apply the outcomes of a cycle's transmissions, which are in order of time per user."""
        _deliver(self._books, sent, start_us)
        self._collect()

    def take_packets(self) -> list[Records]:
        """The packets that were delivered or lost since the last call."""
        settled, self._settled = self._settled, []
        return settled

    def generated(self, vehicles: int) -> Ints:
        self._queues.reserve(vehicles)
        return np.array(self._queues.rows["generated"][:vehicles])

    def queued(self, vehicles: int) -> Ints:
        self._waiting.reserve(vehicles)
        return np.asarray((self._waiting.rows["left"][:vehicles] > 0).sum(axis=1))

    def age_totals(self) -> tuple[int, int]:
        """The sum of all samples of the age of information in µs, and their number."""
        totals = self._books.totals[0]
        return int(totals["age_us"]), int(totals["age_samples"])

    def _collect(self) -> None:
        totals = self._books.totals
        self._settled.append(self._books.settled[: totals["settled"][0]].copy())
        totals["settled"] = 0


@inline
def _generated_us(load: Load, queue: Records, packet: int) -> int:
    return int((packet + uniform(mix(queue.key ^ _PHASE))) * load.period_us)


@inline
def _size_bytes(load: Load, queue: Records, packet: int) -> int:
    first = below(mix(mix(queue.key ^ _PHASE)), load.size_bytes.size)
    return int(load.size_bytes[(first + packet) % load.size_bytes.size])


@inline
def _segments(load: Load, queue: Records, packet: int) -> int:
    return -(-_size_bytes(load, queue, packet) // load.resource_bytes)


@inline
def _entry(books: _Books, vehicle: int, packet: int) -> Records:
    return books.waiting[vehicle, packet % books.waiting.shape[1]]


@kernel
def _settle(books: _Books, vehicle: int, packet: int, now_us: int, outcome: int) -> None:
    load, queue, waiting = books.load, books.queues[vehicle], _entry(books, vehicle, packet)
    record = books.settled[books.totals[0].settled]
    books.totals[0].settled += 1
    record.generated_us, record.settled_us = _generated_us(load, queue, packet), now_us
    record.vehicle, record.receiver, record.distance_m = vehicle, queue.receiver, queue.distance_m
    record.size_bytes, record.outcome = _size_bytes(load, queue, packet), outcome
    record.attempts, record.airtime_us = waiting.attempts, 0
    record.receivers, record.received = 1, outcome == DELIVERED
    waiting.left = waiting.unplanned = 0
    if outcome == DELIVERED:
        queue.fresh_us = max(queue.fresh_us, record.generated_us)


@entry
def _relink(books: _Books, before: Indices, receiver_of: Indices, now_us: int) -> None:
    for vehicle in before:
        queue = books.queues[vehicle]
        if receiver_of[vehicle] != queue.receiver:
            for packet in range(queue.head, queue.following):
                if _entry(books, vehicle, packet).left > 0:
                    _settle(books, signed(vehicle), packet, now_us, LINK_ENDED)
            queue.head = queue.following
            queue.linked = receiver_of[vehicle] >= -1
            queue.fresh_us = now_us
    for vehicle in books.senders:
        queue = books.queues[vehicle]
        queue.receiver = receiver_of[vehicle]
        if not queue.linked:
            packet = int(now_us / books.load.period_us)
            packet += _generated_us(books.load, queue, packet) < now_us
            queue.head = queue.following = packet
            queue.linked, queue.fresh_us = True, now_us


@entry
def _collect_demand(books: _Books, now_us: int, demand: Indices) -> None:
    load, totals = books.load, books.totals[0]
    for user in range(demand.size):
        vehicle = signed(books.senders[user])
        queue = books.queues[vehicle]
        while _generated_us(load, queue, queue.following) <= now_us:
            waiting = _entry(books, vehicle, queue.following)
            waiting.left, waiting.attempts = _segments(load, queue, queue.following), 0
            queue.following += 1
            queue.generated += 1
        segments = 0
        for packet in range(queue.head, queue.following):
            waiting = _entry(books, vehicle, packet)
            deadline_us = _generated_us(load, queue, packet) + load.deadline_us
            if waiting.left > 0 and deadline_us < now_us + SUBFRAME_US:
                starved = waiting.attempts < _segments(load, queue, packet)
                cause = NO_RESOURCE if starved else signed(waiting.last_failure)
                _settle(books, vehicle, packet, deadline_us, cause)
            waiting.unplanned = waiting.left
            segments += waiting.left
            queue.head += segments == 0
        demand[user] = min(segments, load.resources_per_user)
        totals.age_us += now_us - queue.fresh_us
    totals.age_samples += demand.size


@entry
def _deliver(books: _Books, sent: Records, start_us: int) -> None:
    for pair in sent:
        vehicle = signed(books.senders[pair.user])
        queue, end_us = books.queues[vehicle], start_us + (pair.subframe + 1) * SUBFRAME_US
        for packet in range(queue.head, queue.following):
            waiting = _entry(books, vehicle, packet)
            deadline_us = _generated_us(books.load, queue, packet) + books.load.deadline_us
            if waiting.unplanned > 0 and end_us <= deadline_us:
                waiting.unplanned -= 1
                waiting.attempts += 1
                if pair.outcome != DELIVERED:
                    waiting.last_failure = pair.outcome
                else:
                    waiting.left -= 1
                    if waiting.left == 0:
                        _settle(books, vehicle, packet, end_us, DELIVERED)
                break
