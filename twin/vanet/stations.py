"""The state of one channel's stations."""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Ints, Records, Singles, record_type
from twin.numerics.jit import inline, kernel, signed
from twin.radio.links import Links
from twin.radio.outcomes import CONGESTION_CONTROL
from twin.users.account import (
    NOT_SENT,
    Account,
    count_broadcast,
    count_meant,
    is_logged,
    log_reception,
    settle,
)
from twin.users.ages import Ages
from twin.users.broadcasts import NEVER, QUEUE_FIELDS, generated_us, payload_bytes, pop_head
from twin.vanet.dcc import DCC_FIELDS, Dcc
from twin.vanet.phy import Phy

NONE = -1  # no back-off pending; locked on no frame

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
    holds_off=np.bool_,  # for the subframe that a sidelink's preamble has announced
    locked_at_us=np.int64,
    lock_path_m=np.float32,  # how late in that microsecond the frame came, in metres of travel
    lag_m=np.float32,  # and its own slots are: the distance to the last sender that it waited for
    busy_since_us=np.int64,
    idle_since_us=np.int64,
    attempt_us=np.int64,
    **QUEUE_FIELDS,
    **DCC_FIELDS,
    # Its frame on the air.
    started_us=np.int64,
    frame=np.int64,
    fade_key=np.int64,
    receivers=np.int32,
    is_logged=np.bool_,
    # Who it is.
    member=np.bool_,  # of the network under study, not of a second one
    vehicle=np.int32,
    node=np.int32,
    cell=np.int32,
)


class Medium(NamedTuple):
    """One channel with its stations. The arrays after `links` have an entry for each link."""

    channel: int
    phy: Phy
    dcc: Dcc
    account: Account
    stations: Records
    keys: Ints
    scratch: Ints  # working space for one station's links
    timers: Ints
    frames: Records  # room for a cycle's TRANSMISSIONs
    frames_sent: Ints  # one count
    links: Links
    frame_mw: Singles  # the sender's frame on the air, at the receiver
    ages: Ages


@inline
def count_receivers(medium: Medium, sender: int) -> int:
    """Enter one frame's intended receivers in the account, and say how many they are."""
    first, end = medium.links.start[sender], medium.links.start[sender + 1]
    end = end if medium.stations[sender].counted else first
    return count_meant(medium.account, medium.links.distance_m[first:end], medium.scratch)


@inline
def enter_reception(
    account: Account,
    sender: Records,
    receiver: Records,
    distance_m: float,
    sinr: float,
    outcome: int,
    now_us: int,
) -> bool:
    """Enter what came of a sender's frame on the air at one station. Does it count as received?"""
    if sender.is_logged:
        log_frame(account, sender, receiver, distance_m, sinr, signed(outcome), now_us)
    return count_broadcast(account, sender.vehicle, distance_m, outcome)


@kernel
def log_frame(
    account: Account,
    sender: Records,
    receiver: Records,
    distance_m: float,
    sinr: float,
    outcome: int,
    now_us: int,
) -> None:
    if receiver.member:
        frame, counts = (
            (sender.vehicle, sender.frame, sender.started_us),
            distance_m < account.range_m,
        )
        log_reception(account, frame, receiver.vehicle, distance_m, sinr, outcome, now_us, counts)


@kernel
def settle_frame(
    account: Account,
    station: Records,
    frame: int,
    now_us: int,
    outcome: int,
    receivers: int,
    received: int,
) -> None:
    if station.member:
        was_sent = station.ends_us != NEVER and frame == station.frame
        made_us = generated_us(station, frame)
        message = settle(account, station.vehicle, frame, made_us, now_us, outcome)
        message.size_bytes, message.attempts = payload_bytes(station, frame), was_sent
        message.airtime_us = (now_us - station.started_us) * was_sent
        message.receivers, message.received = receivers, received


@kernel
def drop_head(medium: Medium, sender: int, now_us: int, outcome: int) -> None:
    """Lose the oldest waiting frame, for every station that it was meant for.

    One that congestion control withholds was meant for nobody: it lowers the message rate.
    """
    account, station, receivers = medium.account, medium.stations[sender], 0
    frame = pop_head(station)
    if station.counted and outcome != CONGESTION_CONTROL:
        receivers = count_receivers(medium, sender)
        for link in range(medium.links.start[sender], medium.links.start[sender + 1]):
            distance_m = medium.links.distance_m[link]
            count_broadcast(account, station.vehicle, distance_m, outcome)
            if is_logged(account, station.vehicle, frame):
                unsent, counts = (station.vehicle, frame, NOT_SENT), distance_m < account.range_m
                receiver = medium.stations[medium.links.target[link]].vehicle
                log_reception(account, unsent, receiver, distance_m, 0.0, outcome, now_us, counts)
    settle_frame(account, station, frame, now_us, outcome, receivers, signed(0))
