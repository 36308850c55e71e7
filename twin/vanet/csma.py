"""The event loop of one channel: frames arrive, go on the air, and are received or lost.

A receiver locks on a frame whose preamble it detects, and no later frame captures it. The frame
is decoded if its worst SINR on the way allows. Of frames that start in one microsecond, the
strongest gets the lock.

With `like_veins` it is the receiver of Veins (`Decider80211p`): the first of those frames to
arrive gets the lock, and the SINR during the training symbols does not count.
"""

import numpy as np

from twin.numerics.arrays import Flags, Records, Singles
from twin.numerics.draws import mix, purpose, uniform
from twin.numerics.jit import entry, inline, kernel, signed, unsigned
from twin.numerics.units import SUBFRAME_US
from twin.radio.air import EVERYONE, NO_CELL, Cycle
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.link_models import is_lost
from twin.radio.outcomes import (
    CELLULAR_INTERFERENCE,
    CONGESTION_CONTROL,
    DELIVERED,
    EXPIRED,
    HALF_DUPLEX,
    NOISE,
    RECEIVER_BUSY,
    TOO_WEAK,
    UNHEARD,
    VANET_INTERFERENCE,
)
from twin.radio.type1 import Listeners, add_frame, begin_subframe, hear_frame, take_turn
from twin.users.account import count_listening, is_logged, near_meant
from twin.users.ages import note_reception
from twin.users.broadcasts import NEVER, generate, generated_us, is_due, payload_bytes, pop_head
from twin.vanet.access import (
    ARRIVAL,
    END,
    EXPIRY,
    START,
    contend,
    count_busy_time,
    draw_backoff,
    hears_busy,
    next_event,
    reset_timer,
    sense,
    set_timers,
)
from twin.vanet.dcc import MEASUREMENT_US, OFF, follow_busy_ratio, interval_us
from twin.vanet.phy import BANDWIDTH_HZ, TRAINING_US, Phy, airtime_us
from twin.vanet.stations import (
    NONE,
    Medium,
    count_receivers,
    drop_head,
    enter_reception,
    log_frame,
    settle_frame,
)

_DECODING = purpose("decoding")


@entry
def run_cycle(
    medium: Medium, listeners: Listeners, cycle: Cycle, silenced: Flags, cellular_mw: Singles
) -> int:
    """Simulate one SPS cycle. Returns how many frames began in it.

    Args:
        listeners: The cellular senders that listen before they talk on this channel, if any.
        silenced: (subframes, cells), where a cell's stations may start no frame; or no cells.
        cellular_mw: (subframes, stations), the power without a preamble at each; or empty.
    """
    medium.frames_sent[0] = 0
    set_timers(medium, cycle.start_us)
    listen = listeners.here.size > 0
    for index in range(medium.stations.size):
        station = medium.stations[index]
        _discount_own_frame(medium, station, cycle)
        if listen and station.ends_us != NEVER:
            add_frame(listeners, index, station.power_mw, station.fade_key)
    for subframe in range(silenced.shape[0]):
        now_us, changed = (
            cycle.start_us + subframe * SUBFRAME_US,
            subframe == 0 or cellular_mw.size > 0 or listen,
        )
        for cell in range(0 if changed else silenced.shape[1]):
            changed |= silenced[subframe, cell] != silenced[subframe - 1, cell]
        if medium.dcc.kind != OFF and now_us % MEASUREMENT_US == 0:
            _control_congestion(medium, now_us)
        if listen:
            begin_subframe(listeners, medium.keys, cycle, subframe)
        end_us = now_us + SUBFRAME_US
        while now_us < end_us:
            if changed:
                _hear_others(medium, listeners, now_us, silenced[subframe], cellular_mw, subframe)
            _run_events(medium, listeners, cycle, end_us)
            now_us = listeners.turn_us[0]
            changed = now_us < end_us and take_turn(listeners, medium.keys, cycle, subframe)
    for station in medium.stations:
        listened_us = (cycle.end_us - cycle.start_us) * station.counted
        count_listening(medium.account, station.vehicle, 0, listened_us)
        if station.senses_busy:
            count_busy_time(medium, station, cycle.end_us)
    return int(medium.frames_sent[0])


@inline
def _discount_own_frame(medium: Medium, station: Records, cycle: Cycle) -> None:
    if station.ends_us != NEVER and station.counted and not medium.phy.own_frames_are_busy:
        sending_us = min(station.ends_us, cycle.end_us) - max(station.started_us, cycle.start_us)
        count_listening(medium.account, station.vehicle, -sending_us, 0)


@kernel
def _control_congestion(medium: Medium, now_us: int) -> None:
    for station in medium.stations:
        if station.senses_busy:
            count_busy_time(medium, station, now_us)
        follow_busy_ratio(medium.dcc, station, now_us)


@kernel
def _run_events(medium: Medium, listeners: Listeners, cycle: Cycle, until_us: int) -> None:
    """The stations' events before `until_us`, and up to the listeners' next turn."""
    while True:
        now_us, kind, index = next_event(medium)
        if now_us >= until_us or now_us > listeners.turn_us[0]:
            return
        station = medium.stations[index]
        if kind == END:
            _end_frame(medium, index, now_us)
        elif kind == ARRIVAL:
            _generate(medium, index, now_us)
        elif kind == EXPIRY:
            cause = EXPIRED if station.gate_us == NEVER else CONGESTION_CONTROL
            drop_head(medium, index, now_us, cause)
            if station.head_us == NEVER:
                station.attempt_us = NEVER
        else:
            _start_frame(medium, index, now_us, cycle)
        reset_timer(medium, index)
        if listeners.here.size and kind in (START, END):
            power_mw = station.power_mw * (1.0 if kind == START else -1.0)
            hear_frame(listeners, index, power_mw, station.fade_key, now_us)


@kernel
def _hear_others(
    medium: Medium,
    listeners: Listeners,
    now_us: int,
    silenced: Flags,
    cellular_mw: Singles,
    subframe: int,
) -> None:
    for index in range(medium.stations.size):
        station = medium.stations[index]
        station.cellular_mw = cellular_mw[subframe, index] if cellular_mw.size else 0.0
        station.cellular_mw += listeners.station_mw[index] if listeners.here.size else 0.0
        station.silenced = silenced.size > 0 and silenced[station.cell]
        # An inserted preamble announces a whole subframe, to a station that is free to decode it.
        is_free = (station.locked_on == NONE) & (station.ends_us == NEVER)
        station.holds_off = is_free & (station.cellular_mw >= medium.phy.co_channel.preamble_mw)
        if medium.phy.like_veins:
            _forget_training(station, now_us)
        _note_interference(station)
        busy = hears_busy(medium.phy, station)
        if (busy != station.senses_busy) | ((busy | station.silenced) != station.defers):
            sense(medium, index, now_us)


@inline
def _note_interference(station: Records) -> None:
    others_mw = station.vanet_mw - station.signal_mw
    station.worst_vanet_mw = max(station.worst_vanet_mw, others_mw)
    station.worst_mw = max(station.worst_mw, others_mw + station.cellular_mw)


@inline
def _forget_training(station: Records, now_us: int) -> None:
    """Interference that ends within the training symbols of the frame being received is void."""
    if now_us <= station.locked_at_us + TRAINING_US:
        station.worst_mw = station.worst_vanet_mw = 0.0
        _note_interference(station)


@inline
def _generate(medium: Medium, index: int, now_us: int) -> None:
    """A frame arrives, or the gate opens. Only the newest frame waits at a closed gate."""
    station = medium.stations[index]
    if station.gate_us <= now_us:
        station.gate_us, is_first = NEVER, station.head_us != NEVER
    else:
        has_frame = is_due(station)
        while has_frame and station.gate_us != NEVER and station.head_us != NEVER:
            drop_head(medium, index, now_us, signed(CONGESTION_CONTROL))
        medium.account.generated[station.vehicle] += station.member & has_frame
        is_first = has_frame and station.head_us == NEVER and station.gate_us == NEVER
        generate(station, has_frame)
    if is_first:
        contend(medium.phy, station, now_us)


@inline
def _put_on_the_air(medium: Medium, station: Records) -> None:
    sent = medium.frames[medium.frames_sent[0]]
    medium.frames_sent[0] += 1
    sent.start_us, sent.end_us, sent.power_mw = (
        station.started_us,
        station.ends_us,
        station.power_mw,
    )
    sent.vehicle, sent.node, sent.receiver, sent.cell = (
        station.vehicle,
        station.node,
        EVERYONE,
        NO_CELL,
    )
    sent.channel, sent.subchannel, sent.has_preamble = medium.channel, WHOLE_BAND, True
    sent.low_hz, sent.width_hz = 0, BANDWIDTH_HZ


@kernel
def spread_frame(medium: Medium, sender: int) -> None:
    """Work out the power of a station's frame at each of its receivers."""
    first, last = medium.links.start[sender], medium.links.start[sender + 1]
    frame_mw, gain = medium.frame_mw[first:last], medium.links.gain[first:last]
    target, key = medium.links.target[first:last], medium.stations[sender].fade_key
    power_mw = medium.stations[sender].power_mw
    if medium.phy.fading:
        for k in range(frame_mw.size):  # apart, so that the next loop is vectorised
            medium.scratch[k] = medium.keys[unsigned(target[k])]
        for k in range(frame_mw.size):
            frame_mw[k] = power_mw * gain[k] * fade(key, medium.scratch[k])
    else:
        for k in range(frame_mw.size):
            frame_mw[k] = power_mw * gain[k]


@kernel
def _start_frame(medium: Medium, index: int, now_us: int, cycle: Cycle) -> None:
    phy, sender = medium.phy, medium.stations[index]
    sender.frame = pop_head(sender)
    sender.started_us, sender.attempt_us = now_us, NEVER
    sender.ends_us = now_us + airtime_us(phy, payload_bytes(sender, sender.frame))
    sender.fade_key = sender_key(sender.key, cycle.number, WHOLE_BAND)
    if medium.dcc.kind != OFF:
        sender.least_interval_us = interval_us(medium.dcc, sender, sender.ends_us - now_us)
        sender.gate_us = now_us + sender.least_interval_us
    if phy.half_duplex:
        unlock(medium, sender, HALF_DUPLEX, now_us)
    sense(medium, index, now_us)
    draw_backoff(phy, sender, now_us)
    _put_on_the_air(medium, sender)
    _discount_own_frame(medium, sender, cycle)
    spread_frame(medium, index)

    account = medium.account
    sender.is_logged = sender.member and is_logged(account, sender.vehicle, sender.frame)
    near_too_weak = -near_meant(account)
    too_weak = sender.receivers = count_receivers(medium, index)
    near_too_weak += near_meant(account)
    # Every station gets the power, in a loop without branches; few have to react.
    roused = 0
    for link in range(unsigned(medium.links.start[index]), unsigned(medium.links.start[index + 1])):
        station, power_mw = (
            medium.stations[unsigned(medium.links.target[link])],
            medium.frame_mw[link],
        )
        station.vanet_mw += power_mw
        _note_interference(station)
        loud = station.vanet_mw + station.cellular_mw >= phy.energy_mw
        medium.scratch[unsigned(roused)] = link
        roused += (power_mw >= phy.preamble_mw) | (loud & (not station.senses_busy))
    for k in range(roused):
        link = unsigned(medium.scratch[k])
        target, power_mw = signed(medium.links.target[link]), medium.frame_mw[link]
        if power_mw >= phy.preamble_mw:
            distance_m = medium.links.distance_m[link] if sender.counted else np.inf
            too_weak -= int(distance_m < account.range_m)
            near_too_weak -= int(distance_m <= account.near_m)
            _detect(medium, link, index, distance_m, now_us)
        sense(medium, target, now_us)
    account.receptions[TOO_WEAK] += too_weak
    account.by_vehicle[sender.vehicle, TOO_WEAK] += near_too_weak
    if sender.is_logged and sender.counted:
        _log_too_weak(medium, index, now_us)


@kernel
def _log_too_weak(medium: Medium, index: int, now_us: int) -> None:
    phy, links, sender = medium.phy, medium.links, medium.stations[index]
    for link in range(links.start[index], links.start[index + 1]):
        station, power_mw = medium.stations[links.target[link]], medium.frame_mw[link]
        if power_mw < phy.preamble_mw:
            sinr, cause = _sinr_now(phy, station, power_mw), signed(TOO_WEAK)
            log_frame(medium.account, sender, station, links.distance_m[link], sinr, cause, now_us)


@inline
def _sinr_now(phy: Phy, station: Records, power_mw: float) -> float:
    others_mw = max(station.vanet_mw - power_mw, 0.0) + station.cellular_mw
    return float(power_mw / (phy.noise_mw + others_mw))


@inline
def _worst_sinr(phy: Phy, station: Records) -> float:
    return float(station.signal_mw / (phy.noise_mw + station.worst_mw))


@inline
def _detect(medium: Medium, link: int, sender: int, distance_m: float, now_us: int) -> None:
    """A preamble is strong enough at the far end of a link."""
    account, sending = medium.account, medium.stations[sender]
    station, power_mw = medium.stations[unsigned(medium.links.target[link])], medium.frame_mw[link]
    wins, path_m = power_mw > station.signal_mw, np.float32(0.0)
    if medium.phy.like_veins:
        path_m = sending.lag_m + medium.links.distance_m[link]
        wins = path_m < station.lock_path_m
    if medium.phy.half_duplex & (station.ends_us != NEVER):
        enter_reception(account, sending, station, distance_m, 0.0, HALF_DUPLEX, now_us)
    elif station.locked_on == NONE or (station.locked_at_us == now_us and wins):
        unlock(medium, station, RECEIVER_BUSY, now_us)
        station.locked_on, station.locked_at_us, station.lock_path_m = sender, now_us, path_m
        station.signal_mw, station.lock_distance_m = power_mw, distance_m
        station.worst_mw = station.worst_vanet_mw = 0.0
        _note_interference(station)
    else:
        sinr = _sinr_now(medium.phy, station, power_mw)
        enter_reception(account, sending, station, distance_m, sinr, RECEIVER_BUSY, now_us)


@inline
def unlock(medium: Medium, station: Records, outcome: int, now_us: int) -> None:
    """End the reception that a station has under way, if any."""
    if station.locked_on != NONE:
        sender, sinr = medium.stations[station.locked_on], _worst_sinr(medium.phy, station)
        distance_m = station.lock_distance_m
        enter_reception(medium.account, sender, station, distance_m, sinr, outcome, now_us)
        station.locked_on = NONE


@kernel
def _end_frame(medium: Medium, index: int, now_us: int) -> None:
    phy, sender = medium.phy, medium.stations[index]
    freed = 0
    for link in range(unsigned(medium.links.start[index]), unsigned(medium.links.start[index + 1])):
        station = medium.stations[unsigned(medium.links.target[link])]
        station.vanet_mw -= medium.frame_mw[link]
        quiet = (station.vanet_mw + station.cellular_mw < phy.energy_mw) & station.senses_busy
        medium.scratch[unsigned(freed)] = link
        freed += (station.locked_on == index) | (quiet & (station.locked_on == NONE))
    if phy.like_veins:
        _end_as_in_veins(medium, index, freed, now_us)
    made_us, received, heard = generated_us(sender, sender.frame), 0, False
    for k in range(freed):
        link = unsigned(medium.scratch[k])
        target = signed(medium.links.target[link])
        station = medium.stations[unsigned(target)]
        if station.locked_on == index:
            outcome = _decode(phy, station, sender.key ^ now_us)
            station.locked_on = NONE
            heard |= (outcome == DELIVERED) & station.member
            distance_m, sinr = station.lock_distance_m, _worst_sinr(phy, station)
            if enter_reception(medium.account, sender, station, distance_m, sinr, outcome, now_us):
                received += 1
                # A reception that began on a near link may end, after a refresh, on another.
                now_m = medium.links.distance_m[link] if sender.counted else np.inf
                distance_m = max(distance_m, now_m)
                note_reception(medium.account, medium.ages, link, distance_m, made_us, now_us)
        sense(medium, target, now_us)
    outcome = DELIVERED if heard else UNHEARD
    settle_frame(
        medium.account, sender, sender.frame, now_us, outcome, signed(sender.receivers), received
    )
    sender.ends_us = NEVER
    sense(medium, index, now_us)


@kernel
def _end_as_in_veins(medium: Medium, index: int, freed: int, now_us: int) -> None:
    """Those that a frame's end frees count their slots from when it reaches them."""
    links = medium.links
    for link in range(links.start[index], links.start[index + 1]):
        _forget_training(medium.stations[links.target[link]], now_us)
    for link in medium.scratch[:freed]:
        medium.stations[links.target[link]].lag_m = links.distance_m[link]
    medium.stations[index].lag_m = 0.0


@inline
def _decode(phy: Phy, station: Records, frame_key: int) -> int:
    """DELIVERED, or the first disturbance that, added to those before it, corrupts the frame."""
    draw = uniform(mix(mix(frame_key ^ _DECODING) ^ station.key))
    if not is_lost(phy.link, _worst_sinr(phy, station), draw):
        return DELIVERED
    if is_lost(phy.link, station.signal_mw / phy.noise_mw, draw):
        return NOISE
    among_vanet = station.signal_mw / (phy.noise_mw + station.worst_vanet_mw)
    if station.worst_vanet_mw == station.worst_mw or is_lost(phy.link, among_vanet, draw):
        return VANET_INTERFERENCE
    return CELLULAR_INTERFERENCE
