"""Carrying a channel's state over to new positions, with stations that come and go."""

import numpy as np

from twin.numerics.arrays import Indices, Records, record_type
from twin.numerics.jit import allocating, entry, kernel, signed
from twin.radio.outcomes import LINK_ENDED
from twin.users.ages import carry_ages, earlier_places
from twin.users.broadcasts import NEVER, open_queue
from twin.vanet.csma import spread_frame, unlock
from twin.vanet.dcc import OFF, start_near_rest
from twin.vanet.stations import NONE, Medium, drop_head, settle_frame

# What the outside says about the station at a node.
ROSTER = record_type(
    period_us=np.float64,
    min_bytes=np.int32,
    max_bytes=np.int32,
    jitter=np.bool_,
    is_cam=np.bool_,
    power_mw=np.float64,
    vehicle=np.int32,
    cell=np.int32,
    member=np.bool_,
    counted=np.bool_,
)


@entry
def hand_over(
    old: Medium, new: Medium, roster: Records, nodes: Indices, now_is: Indices, now_us: int
) -> None:
    """Fill `new` with the stations at these nodes. Old station i is now `now_is[i]`, or gone."""
    was, counted = earlier_places(now_is, nodes.size), np.empty(nodes.size, np.bool_)
    vehicles = np.empty(nodes.size, np.int32)
    _retire(old, now_is, now_us)
    for index in range(was.size):
        if was[index] != NONE:
            new.stations[index] = old.stations[was[index]]
        station, facts = new.stations[index], roster[nodes[index]]
        station.key, station.period_us = new.keys[index], facts.period_us
        station.min_bytes, station.max_bytes = facts.min_bytes, facts.max_bytes
        station.vehicle, station.node, station.cell = facts.vehicle, nodes[index], facts.cell
        station.member, station.counted, station.jitter = facts.member, facts.counted, facts.jitter
        station.vanet_mw, station.is_cam, counted[index] = 0.0, facts.is_cam, facts.counted
        vehicles[index] = facts.vehicle
        station.power_mw = facts.power_mw
        if was[index] == NONE:
            _switch_on(station, now_us)
            if new.dcc.kind != OFF:
                start_near_rest(new.dcc, new.phy, station, _heard(new, index), now_us)
        elif station.locked_on != NONE:
            station.locked_on = now_is[station.locked_on]
    _respread(new, now_us)
    tables = old.ages, old.links, new.ages, new.links
    carry_ages(new.account, *tables, vehicles, counted, was, now_is, now_us)


@kernel
def _retire(medium: Medium, now_is: Indices, now_us: int) -> None:
    """Lose what the stations that have left were sending, receiving or holding."""
    cause = signed(LINK_ENDED)
    for index in range(medium.stations.size):
        station = medium.stations[index]
        if now_is[index] == NONE or (
            station.locked_on != NONE and now_is[station.locked_on] == NONE
        ):
            unlock(medium, station, cause, now_us)
        if now_is[index] == NONE:
            if station.ends_us != NEVER:
                settle_frame(
                    medium.account,
                    station,
                    station.frame,
                    now_us,
                    cause,
                    signed(station.receivers),
                    signed(0),
                )
            while station.head_us != NEVER:
                drop_head(medium, index, now_us, cause)


@kernel
def _switch_on(station: Records, now_us: int) -> None:
    station.locked_on = station.backoff = NONE
    station.ends_us = station.attempt_us = station.gate_us = NEVER
    station.idle_since_us = now_us
    open_queue(station, now_us)


@kernel
def _heard(medium: Medium, index: int) -> float:
    """How many stations' frames this one detects on average, with its own."""
    phy, links, heard = medium.phy, medium.links, 1.0
    for gain in links.gain[links.start[index] : links.start[index + 1]]:
        lacking = phy.preamble_mw / (phy.power_mw * gain)
        heard += np.exp(-lacking) if phy.fading else 1.0 * (lacking <= 1.0)
    return heard


@allocating
def _respread(medium: Medium, now_us: int) -> None:
    """Put the frames on the air onto the new links."""
    reached = np.zeros(medium.stations.size, np.bool_)
    for sender in range(medium.stations.size):
        if medium.stations[sender].ends_us != NEVER:
            spread_frame(medium, sender)
            for link in range(medium.links.start[sender], medium.links.start[sender + 1]):
                station = medium.stations[medium.links.target[link]]
                station.vanet_mw += medium.frame_mw[link]
                if station.locked_on == sender:
                    station.signal_mw = medium.frame_mw[link]
                    reached[medium.links.target[link]] = True
    for index in range(medium.stations.size):
        if not reached[index]:
            unlock(medium, medium.stations[index], LINK_ENDED, now_us)
