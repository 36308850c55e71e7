"""The event loop of one channel: frames arrive, go on the air, and are received or lost.

A receiver locks on a frame whose preamble it detects, and no later frame captures it. The frame
is decoded if its worst SINR on the way allows.
"""

import numpy as np

from twin.numerics.arrays import Flags, Records, Singles
from twin.numerics.draws import mix, purpose, uniform
from twin.numerics.jit import entry, inline, kernel, signed, unsigned
from twin.numerics.units import SUBFRAME_US
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.outcomes import (
    CELLULAR_INTERFERENCE,
    DELIVERED,
    EXPIRED,
    HALF_DUPLEX,
    NOISE,
    RECEIVER_BUSY,
    TOO_WEAK,
    UNHEARD,
    VANET_INTERFERENCE,
)
from twin.vanet.access import (
    ARRIVAL,
    END,
    EXPIRY,
    contend,
    draw_backoff,
    hears_busy,
    next_event,
    reset_timer,
    sense,
    set_timers,
)
from twin.vanet.phy import Phy, airtime_us, is_corrupted
from twin.vanet.stations import (
    NEVER,
    NONE,
    Air,
    count_receivers,
    distance_bin,
    drop_head,
    generated_us,
    log_packet,
    payload_bytes,
    pop_head,
)

_DECODING = purpose("decoding")


@entry
def run_cycle(
    air: Air, channel: int, cycle: int, start_us: int, silenced: Flags, cellular_mw: Singles
) -> tuple[int, int]:
    """Simulate one SPS cycle. Returns how many frames, and how many packets, the logs hold.

    Args:
        silenced: (subframes, cells), where a cell's stations may start no frame.
        cellular_mw: (subframes, stations), cellular power at each station; or empty for none.
    """
    totals = air.logs.totals[0]
    totals.frames = 0
    set_timers(air, start_us)
    for index in range(air.stations.size):
        if air.stations[index].ends_us != NEVER:
            _log_frame(air, index)
    end_us = start_us
    for subframe in range(silenced.shape[0]):
        changed = subframe == 0 or cellular_mw.size > 0
        for cell in range(0 if changed else silenced.shape[1]):
            changed |= silenced[subframe, cell] != silenced[subframe - 1, cell]
        if changed:
            _begin_subframe(air, end_us, silenced[subframe], cellular_mw, subframe)
        end_us += SUBFRAME_US
        _run_events(air, cycle, end_us)
    for station in air.stations:
        totals.station_us += (end_us - start_us) * station.counted
        if station.senses_busy:
            totals.busy_us += (end_us - station.busy_since_us) * station.counted
            station.busy_since_us = end_us
    for frame in air.logs.frames[: totals.frames]:
        frame.channel = channel
    return totals.frames, totals.packets


@kernel
def _run_events(air: Air, cycle: int, until_us: int) -> None:
    while True:
        now_us, kind, index = next_event(air)
        if now_us >= until_us:
            return
        if kind == END:
            _end_frame(air, index, now_us)
        elif kind == ARRIVAL:
            _generate(air, index, now_us)
        elif kind == EXPIRY:
            drop_head(air, index, now_us, EXPIRED)
            if air.stations[index].head_us == NEVER:
                air.stations[index].attempt_us = NEVER
        else:
            _start_frame(air, index, now_us, cycle)
        reset_timer(air, index)


@kernel
def _begin_subframe(
    air: Air, now_us: int, silenced: Flags, cellular_mw: Singles, subframe: int
) -> None:
    for index in range(air.stations.size):
        station = air.stations[index]
        station.cellular_mw = cellular_mw[subframe, index] if cellular_mw.size else 0.0
        station.silenced = silenced[station.cell]
        _note_interference(station)
        busy = hears_busy(air.phy, station)
        if (busy != station.senses_busy) | ((busy | station.silenced) != station.defers):
            sense(air, index, now_us)


@inline
def _note_interference(station: Records) -> None:
    others_mw = station.vanet_mw - station.signal_mw
    station.worst_vanet_mw = max(station.worst_vanet_mw, others_mw)
    station.worst_mw = max(station.worst_mw, others_mw + station.cellular_mw)


@inline
def _generate(air: Air, index: int, now_us: int) -> None:
    station = air.stations[index]
    air.logs.generated[station.vehicle] += station.member
    station.generated += 1
    station.arrival_us = generated_us(station, station.generated)
    if station.head_us == NEVER:
        station.head_us = now_us
        contend(air.phy, station, now_us)


@inline
def _log_frame(air: Air, index: int) -> None:
    station, frame = air.stations[index], air.logs.frames[air.logs.totals[0].frames]
    air.logs.totals[0].frames += 1
    frame.start_us, frame.end_us = station.started_us, station.ends_us
    frame.station, frame.node = index, station.node


@kernel
def spread_frame(air: Air, sender: int) -> None:
    """Work out the power of a station's frame at each of its receivers."""
    first, last = air.links.start[sender], air.links.start[sender + 1]
    frame_mw, gain = air.frame_mw[first:last], air.links.gain[first:last]
    target, key = air.links.target[first:last], air.stations[sender].fade_key
    if air.phy.fading:
        for k in range(frame_mw.size):  # apart, so that the next loop is vectorised
            air.scratch[k] = air.keys[unsigned(target[k])]
        for k in range(frame_mw.size):
            frame_mw[k] = air.phy.power_mw * gain[k] * fade(key, air.scratch[k])
    else:
        for k in range(frame_mw.size):
            frame_mw[k] = air.phy.power_mw * gain[k]


@kernel
def _start_frame(air: Air, index: int, now_us: int, cycle: int) -> None:
    phy, sender = air.phy, air.stations[index]
    sender.frame = pop_head(sender)
    sender.started_us, sender.attempt_us = now_us, NEVER
    sender.ends_us = now_us + airtime_us(phy, payload_bytes(sender, sender.frame))
    sender.fade_key = sender_key(sender.key, cycle, WHOLE_BAND)
    if phy.half_duplex:
        unlock(air, sender, HALF_DUPLEX)
    sense(air, index, now_us)
    draw_backoff(phy, sender, now_us)
    _log_frame(air, index)
    spread_frame(air, index)

    too_weak = sender.receivers = count_receivers(air, index)
    # Every station gets the power, in a loop without branches; few have to react.
    roused = 0
    for link in range(unsigned(air.links.start[index]), unsigned(air.links.start[index + 1])):
        station, power_mw = air.stations[unsigned(air.links.target[link])], air.frame_mw[link]
        station.vanet_mw += power_mw
        _note_interference(station)
        loud = station.vanet_mw + station.cellular_mw >= phy.energy_mw
        air.scratch[unsigned(roused)] = link
        roused += (power_mw >= phy.preamble_mw) | (loud & (not station.senses_busy))
    for k in range(roused):
        link = unsigned(air.scratch[k])
        target, power_mw = signed(air.links.target[link]), air.frame_mw[link]
        if power_mw >= phy.preamble_mw:
            distance_m = air.links.distance_m[link] if sender.counted else np.inf
            too_weak -= int(distance_m < phy.range_m)
            _detect(air, air.stations[unsigned(target)], index, power_mw, distance_m, now_us)
        sense(air, target, now_us)
    air.logs.outcomes[TOO_WEAK] += too_weak


@inline
def _detect(
    air: Air, station: Records, sender: int, power_mw: float, distance_m: float, now_us: int
) -> None:
    """A preamble is strong enough. Of frames that start together, the strongest gets the lock."""
    if air.phy.half_duplex & (station.ends_us != NEVER):
        air.logs.outcomes[HALF_DUPLEX] += distance_m < air.phy.range_m
    elif station.locked_on == NONE or (
        station.locked_at_us == now_us and power_mw > station.signal_mw
    ):
        unlock(air, station, RECEIVER_BUSY)
        station.locked_on, station.locked_at_us = sender, now_us
        station.signal_mw, station.lock_distance_m = power_mw, distance_m
        station.worst_mw = station.worst_vanet_mw = 0.0
        _note_interference(station)
    else:
        air.logs.outcomes[RECEIVER_BUSY] += distance_m < air.phy.range_m


@inline
def unlock(air: Air, station: Records, outcome: int) -> None:
    """End the reception that a station has under way, if any."""
    if station.locked_on != NONE:
        air.logs.outcomes[outcome] += station.lock_distance_m < air.phy.range_m
        station.locked_on = NONE


@kernel
def _end_frame(air: Air, index: int, now_us: int) -> None:
    phy, sender, decoded = air.phy, air.stations[index], air.logs.decoded
    freed = 0
    for link in range(unsigned(air.links.start[index]), unsigned(air.links.start[index + 1])):
        station = air.stations[unsigned(air.links.target[link])]
        station.vanet_mw -= air.frame_mw[link]
        quiet = (station.vanet_mw + station.cellular_mw < phy.energy_mw) & station.senses_busy
        air.scratch[unsigned(freed)] = link
        freed += (station.locked_on == index) | (quiet & (station.locked_on == NONE))
    made_us, received, heard = generated_us(sender, sender.frame), 0, False
    for k in range(freed):
        link = unsigned(air.scratch[k])
        target = signed(air.links.target[link])
        station = air.stations[unsigned(target)]
        if station.locked_on == index:
            outcome = _decode(phy, station, sender.key ^ now_us)
            unlock(air, station, outcome)
            heard |= (outcome == DELIVERED) & station.member
            if (outcome == DELIVERED) & (station.lock_distance_m < phy.range_m):
                received += 1
                decoded[distance_bin(station.lock_distance_m)] += 1
                decoded[decoded.size - 1] += station.lock_distance_m <= phy.near_m
                air.fresh_us[link] = made_us
        sense(air, target, now_us)
    outcome = DELIVERED if heard else UNHEARD
    log_packet(air.logs, sender, sender.frame, now_us, outcome, True, received)
    sender.ends_us = NEVER
    sense(air, index, now_us)


@inline
def _decode(phy: Phy, station: Records, frame_key: int) -> int:
    """DELIVERED, or the first disturbance that, added to those before it, corrupts the frame."""
    draw = uniform(mix(mix(frame_key ^ _DECODING) ^ station.key)) if phy.curve_errors.size else 0.0
    if not is_corrupted(phy, station.signal_mw / (phy.noise_mw + station.worst_mw), draw):
        return DELIVERED
    if is_corrupted(phy, station.signal_mw / phy.noise_mw, draw):
        return NOISE
    among_vanet = station.signal_mw / (phy.noise_mw + station.worst_vanet_mw)
    if station.worst_vanet_mw == station.worst_mw or is_corrupted(phy, among_vanet, draw):
        return VANET_INTERFERENCE
    return CELLULAR_INTERFERENCE
