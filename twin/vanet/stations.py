"""The state of one channel's stations, their queues, and the counts that they keep.

A station generates frame k at a random instant of its k-th period. Time and size are hashes of k,
so a queue is just the range of frames from `head` to `generated`.
"""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Indices, Ints, Records, Singles, record_type
from twin.numerics.draws import below, derive, mix, purpose, uniform
from twin.numerics.jit import inline, kernel, unsigned
from twin.radio.links import Links
from twin.radio.outcomes import BIN_M
from twin.vanet.phy import Phy

NEVER = 2**62
NONE = -1  # no back-off pending; locked on no frame
_ARRIVAL = purpose("frame arrival")

STATION = record_type(
    # The receiver, which every frame on the channel touches: it fills the first cache line.
    vanet_mw=np.float64,  # all frames on the air
    cellular_mw=np.float64,
    signal_mw=np.float64,  # of the frame it is locked on
    worst_mw=np.float64,  # interference during that frame
    worst_vanet_mw=np.float64,
    locked_on=np.int32,
    lock_distance_m=np.float32,  # infinite if the frame does not count in the results
    senses_busy=np.bool_,
    defers=np.bool_,  # senses the channel busy, or is silenced
    silenced=np.bool_,
    counted=np.bool_,  # in the reception and busy ratios
    backoff=np.int32,
    ends_us=np.int64,  # of its frame on the air, or NEVER
    locked_at_us=np.int64,
    busy_since_us=np.int64,
    idle_since_us=np.int64,
    attempt_us=np.int64,
    # The queue.
    head=np.int64,
    generated=np.int64,
    head_us=np.int64,  # when the oldest waiting frame was generated, or NEVER
    arrival_us=np.int64,
    # Its frame on the air.
    started_us=np.int64,
    frame=np.int64,
    fade_key=np.int64,
    receivers=np.int32,
    # Who it is.
    member=np.bool_,  # of the network under study, not of a second one
    key=np.int64,
    period_us=np.float64,
    min_bytes=np.int32,
    max_bytes=np.int32,
    vehicle=np.int32,
    node=np.int32,
    cell=np.int32,
)

TOTALS = record_type(
    frames=np.int64,  # entries used in Logs.frames
    packets=np.int64,  # and in Logs.packets
    busy_us=np.int64,
    station_us=np.int64,
    age_us=np.int64,
    age_samples=np.int64,
)


class Logs(NamedTuple):
    frames: Records
    packets: Records
    totals: Records  # one TOTALS
    meant: Ints  # receptions by distance bin; then those out of range; then those within `near_m`
    decoded: Ints
    outcomes: Ints  # receptions by outcome
    generated: Ints  # frames by vehicle number


class Air(NamedTuple):
    """One channel. The arrays beside `links` have an entry for each link."""

    phy: Phy
    stations: Records
    keys: Ints
    scratch: Ints  # working space for one row of links
    links: Links
    frame_mw: Singles  # the sender's frame on the air, at the receiver
    fresh_us: Ints  # when the newest frame that got through was generated; near links only
    near: Indices  # the near links, station by station
    near_start: Ints
    timers: Ints
    logs: Logs


@inline
def generated_us(station: Records, frame: int) -> int:
    offset = uniform(derive(station.key ^ _ARRIVAL, frame))
    return int((frame + offset) * station.period_us)


@inline
def payload_bytes(station: Records, frame: int) -> int:
    sizes = int(station.max_bytes - station.min_bytes + 1)
    return int(station.min_bytes + below(mix(derive(station.key ^ _ARRIVAL, frame)), sizes))


@inline
def pop_head(station: Records) -> int:
    """Take the oldest frame from the queue."""
    station.head += 1
    waiting = station.head < station.generated
    station.head_us = generated_us(station, station.head) if waiting else NEVER
    return int(station.head - 1)


@inline
def distance_bin(distance_m: float) -> int:
    return int(distance_m * (1.0 / BIN_M) + 0.5)


@kernel
def count_receivers(air: Air, sender: int) -> int:
    """Enter one frame's intended receivers in the reception ratio, and say how many they are."""
    if not air.stations[sender].counted:
        return 0
    distances_m = air.links.distance_m[air.links.start[sender] : air.links.start[sender + 1]]
    meant, receivers, near = air.logs.meant, 0, 0
    for k in range(distances_m.size):
        air.scratch[k] = distance_bin(min(distances_m[k], air.phy.range_m))
        receivers += distances_m[k] < air.phy.range_m
        near += distances_m[k] <= air.phy.near_m
    for k in range(distances_m.size):
        meant[unsigned(air.scratch[k])] += 1
    meant[meant.size - 1] += near
    return receivers


@kernel
def log_packet(
    logs: Logs, station: Records, frame: int, now_us: int, outcome: int, sent: bool, received: int
) -> None:
    if not station.member:
        return
    packet = logs.packets[logs.totals[0].packets]
    logs.totals[0].packets += 1
    packet.generated_us, packet.settled_us = generated_us(station, frame), now_us
    packet.vehicle, packet.receiver, packet.distance_m = station.vehicle, -1, np.nan
    packet.size_bytes, packet.outcome = payload_bytes(station, frame), outcome
    packet.attempts, packet.airtime_us = sent, (now_us - station.started_us) * sent
    packet.receivers, packet.received = station.receivers * sent, received


@kernel
def drop_head(air: Air, sender: int, now_us: int, outcome: int) -> None:
    """Lose the oldest waiting frame, for every station that it was meant for."""
    station, logs = air.stations[sender], air.logs
    receivers = count_receivers(air, sender)
    logs.outcomes[outcome] += receivers
    log_packet(logs, station, pop_head(station), now_us, outcome, False, 0)
    if station.member:
        logs.packets[logs.totals[0].packets - 1].receivers = receivers
