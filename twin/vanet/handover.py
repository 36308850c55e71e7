"""Carrying a channel's state over to new positions, with stations that come and go."""

import numpy as np

from twin.numerics.arrays import Indices, Records, record_type
from twin.numerics.jit import entry, kernel, unsigned
from twin.radio.outcomes import LINK_ENDED
from twin.vanet.csma import spread_frame, unlock
from twin.vanet.stations import NEVER, NONE, Air, drop_head, generated_us, log_packet

# What the outside says about a station.
ROSTER = record_type(
    period_us=np.float64,
    min_bytes=np.int32,
    max_bytes=np.int32,
    vehicle=np.int32,
    node=np.int32,
    cell=np.int32,
    member=np.bool_,
    counted=np.bool_,
)


@entry
def hand_over(old: Air, new: Air, roster: Records, was: Indices, now_us: int) -> None:
    """Fill `new`, whose station i was station `was[i]` of `old`, or is new if that is −1."""
    now_is = np.full(old.stations.size, NONE, np.int32)
    for index in range(was.size):
        if was[index] != NONE:
            now_is[was[index]] = index
    _retire(old, now_is, now_us)
    for index in range(was.size):
        if was[index] != NONE:
            new.stations[index] = old.stations[was[index]]
        station, facts = new.stations[index], roster[index]
        station.key, station.period_us = new.keys[index], facts.period_us
        station.min_bytes, station.max_bytes = facts.min_bytes, facts.max_bytes
        station.vehicle, station.node, station.cell = facts.vehicle, facts.node, facts.cell
        station.member, station.counted = facts.member, facts.counted
        station.vanet_mw = 0.0
        if was[index] == NONE:
            _switch_on(station, now_us)
        elif station.locked_on != NONE:
            station.locked_on = now_is[station.locked_on]
    _respread(new)
    _carry_ages(old, new, was, now_is, now_us)


@kernel
def _retire(air: Air, now_is: Indices, now_us: int) -> None:
    """Lose what the stations that have left were sending, receiving or holding."""
    cause = LINK_ENDED
    for index in range(air.stations.size):
        station = air.stations[index]
        if now_is[index] == NONE or (
            station.locked_on != NONE and now_is[station.locked_on] == NONE
        ):
            unlock(air, station, cause)
        if now_is[index] == NONE:
            if station.ends_us != NEVER:
                log_packet(air.logs, station, station.frame, now_us, cause, True, 0)
            while station.head_us != NEVER:
                drop_head(air, index, now_us, cause)


@kernel
def _switch_on(station: Records, now_us: int) -> None:
    station.locked_on = station.backoff = NONE
    station.ends_us = station.attempt_us = station.head_us = NEVER
    station.idle_since_us = now_us
    frame = int(now_us / station.period_us)
    frame += generated_us(station, frame) < now_us
    station.head = station.generated = frame
    station.arrival_us = generated_us(station, frame)


@entry
def _respread(air: Air) -> None:
    """Put the frames on the air onto the new links."""
    reached = np.zeros(air.stations.size, np.bool_)
    for sender in range(air.stations.size):
        if air.stations[sender].ends_us != NEVER:
            spread_frame(air, sender)
            for link in range(air.links.start[sender], air.links.start[sender + 1]):
                station = air.stations[air.links.target[link]]
                station.vanet_mw += air.frame_mw[link]
                if station.locked_on == sender:
                    station.signal_mw = air.frame_mw[link]
                    reached[air.links.target[link]] = True
    for index in range(air.stations.size):
        if not reached[index]:
            unlock(air, air.stations[index], LINK_ENDED)


@entry
def _carry_ages(old: Air, new: Air, was: Indices, now_is: Indices, now_us: int) -> None:
    """Sample the age of information on each near link. One that has just come near starts at 0."""
    known_us = np.full(was.size, now_us)
    known_from = np.full(was.size, NONE, np.int32)
    totals, near_m = new.logs.totals[0], new.phy.near_m
    for sender in range(was.size):
        before = was[sender]
        if before != NONE:
            for link in old.near[old.near_start[before] : old.near_start[before + 1]]:
                target = now_is[old.links.target[link]]
                if target != NONE:
                    known_us[target], known_from[target] = old.fresh_us[link], sender
        first = last = new.near_start[sender]
        if new.stations[sender].counted:
            start, end = new.links.start[sender], new.links.start[sender + 1]
            for link in range(unsigned(start), unsigned(end)):
                new.near[unsigned(last)] = link
                last += new.links.distance_m[link] <= near_m
        new.near_start[sender + 1] = last
        for link in new.near[first:last]:
            target = new.links.target[link]
            new.fresh_us[link] = now_us
            if known_from[target] == sender:
                new.fresh_us[link] = known_us[target]
                totals.age_us += now_us - known_us[target]
                totals.age_samples += 1
