"""One slot at every radio: the power in each subchannel, the control messages, and the data.

The error curves average over fast fading, so none is drawn.
"""

import numpy as np

from twin.numerics.arrays import Records, Singles
from twin.numerics.draws import derive, mix, purpose, uniform
from twin.numerics.jit import inline, kernel, signed, unsigned
from twin.radio.link_models import is_lost
from twin.radio.outcomes import (
    CONTROL_LOST,
    DELIVERED,
    HALF_DUPLEX,
    NOISE,
    SIDELINK_INTERFERENCE,
    TOO_WEAK,
    UNHEARD,
    VANET_INTERFERENCE,
)
from twin.sidelink.mac import enter_message
from twin.sidelink.state import BUSY_MW, Heard, Phy, Sidelink, Slot
from twin.users.account import count_broadcast, count_listening, is_logged, log_reception
from twin.users.ages import note_reception
from twin.users.broadcasts import generated_us

_DECODING = purpose("sidelink decoding")


@kernel
def spread(link: Sidelink, slot: Slot, sent: Records) -> None:
    """Add a transmission's power, and its leakage, to every subchannel of every radio."""
    links, coupling = link.links, link.phy.coupling[sent.subchannels, sent.subchannel]
    slot.sending[sent.place], sent_mw = True, link.radios[link.seat[sent.place]].power_mw
    for k in range(unsigned(links.start[sent.place]), unsigned(links.start[sent.place + 1])):
        power_mw, target = sent_mw * links.gain[k], unsigned(links.target[k])
        for subchannel in range(unsigned(coupling.size)):
            slot.power_mw[target, subchannel] += power_mw * coupling[subchannel]


@kernel
def receive(link: Sidelink, slot: Slot, sent: Records) -> None:
    """Decode a transmission everywhere. With its last copy, the message is settled."""
    phy, links, account, place = link.phy, link.links, link.account, signed(sent.place)
    radio, width = link.radios[link.seat[place]], signed(sent.subchannels)
    is_last, has_copies = sent.copy + 1 == radio.copies, link.selection.copies > 1
    counts = radio.counted and radio.message >= radio.first_counted
    made_us, end_us = generated_us(radio, radio.message), (sent.slot + 1) * phy.slot_us
    key, announced = derive(radio.key ^ _DECODING, radio.message), _announcements(link, slot, sent)
    rsrp_share = phy.data_share[width] / phy.subcarriers[width]  # TS 36.214 5.1.29
    logs = is_last and radio.message >= radio.first_counted
    logs = logs and is_logged(account, radio.vehicle, radio.message)
    message = radio.vehicle, radio.message, sent.slot * phy.slot_us
    receivers = received = collided = near_collided = decoded = 0
    for k in range(unsigned(links.start[place]), unsigned(links.start[place + 1])):
        target, power_mw = unsigned(links.target[k]), radio.power_mw * links.gain[k]
        distance_m, draw = links.distance_m[k], uniform(mix(key ^ link.keys[target]))
        heard = _hear(phy, slot, target, power_mw, unsigned(sent.subchannel), width)
        if heard.controlled_sinr > 0.0:
            _note_reservations(
                link, slot, announced, link.seat[target], width, rsrp_share * power_mw
            )
        outcome = _outcome(phy, width, heard, draw)
        receivers += distance_m < account.range_m
        collided += (outcome == SIDELINK_INTERFERENCE) & (distance_m < account.range_m)
        near_collided += (outcome == SIDELINK_INTERFERENCE) & (distance_m <= account.near_m)
        if has_copies:
            heard = _combine(link.combined[k], heard, sent.copy)
            outcome = _outcome(phy, width, heard, draw)
        if logs:
            who, meant = (
                link.radios[link.seat[target]].vehicle,
                counts and distance_m < account.range_m,
            )
            log_reception(account, message, who, distance_m, heard.sinr, outcome, end_us, meant)
        decoded += outcome == DELIVERED
        if is_last and counts and count_broadcast(account, radio.vehicle, distance_m, outcome):
            received += 1
            note_reception(account, link.ages, k, distance_m, made_us, end_us)
    sent.receivers, sent.collided, sent.near_collided = receivers, collided, near_collided
    if is_last and radio.message >= radio.first_counted:
        outcome = signed(DELIVERED if decoded else UNHEARD)
        entered = enter_message(link, place, radio.message, end_us, outcome, slot.scratch)
        entered.attempts, entered.received = radio.copies, received
        entered.airtime_us = end_us - link.grants[link.seat[place], 0].slot * phy.slot_us


@inline
def _hear(phy: Phy, slot: Slot, place: int, power_mw: float, first: int, width: int) -> Heard:
    if slot.sending[place] and phy.half_duplex:
        return Heard(0.0, 0.0, 0.0, 0.0, 1.0)
    if power_mw <= phy.sensitivity_mw:
        return Heard(0.0, 0.0, 0.0, 0.0, 0.0)
    # Noise is counted over the data's blocks, which get only their share of each sender's power.
    per_share, foreign_mw = 1.0 / phy.data_share[width], width * slot.foreign_mw[place]
    noise_mw, others_mw = phy.data_noise_mw[width] * per_share, -power_mw
    for subchannel in range(first, first + unsigned(width)):
        others_mw += slot.power_mw[place, subchannel]
    among_mw = noise_mw + max(others_mw, 0.0)
    sinr = power_mw / (among_mw + foreign_mw * per_share)
    # The control message lies in the first subchannel.
    beside_mw = width * slot.power_mw[place, first] - power_mw
    floor_mw = (noise_mw + foreign_mw * per_share) * (1.0 / phy.control_boost)
    has_control = power_mw >= phy.control_sinr * (beside_mw + floor_mw)
    return Heard(power_mw / noise_mw, power_mw / among_mw, sinr, sinr * has_control, 0.0)


@inline
def _combine(earlier: Singles, heard: Heard, copy: int) -> Heard:
    """Add a copy to those before it. As in WiLabV2Xsim, their linear SINRs add up."""
    for field, value in enumerate(heard):
        earlier[field] = value + (earlier[field] if copy else 0.0)
    so_far = np.float64(earlier[0]), np.float64(earlier[1]), np.float64(earlier[2])
    return Heard(*so_far, np.float64(earlier[3]), np.float64(earlier[4]))


@inline
def _outcome(phy: Phy, width: int, heard: Heard, draw: float) -> int:
    """DELIVERED, or the first disturbance that, added to those before it, corrupts the message."""
    margin = phy.link_margin[width]
    sinr = heard.controlled_sinr if phy.data_need_control else heard.sinr
    if sinr > 0.0 and not is_lost(phy.link, margin * sinr, draw):
        return DELIVERED
    if heard.snr == 0.0:
        return HALF_DUPLEX if heard.while_sending else TOO_WEAK
    if is_lost(phy.link, margin * heard.snr, draw):
        return NOISE
    if is_lost(phy.link, margin * heard.sidelink_sinr, draw):
        return SIDELINK_INTERFERENCE
    return VANET_INTERFERENCE if is_lost(phy.link, margin * heard.sinr, draw) else CONTROL_LOST


@inline
def _announcements(link: Sidelink, slot: Slot, sent: Records) -> int:
    """List what a control message reserves, as row and subchannel: TS 36.213 14.1.1.4C.

    That is the next two copies, and their and its own resources one period on. The last message of
    a grant announces no period.
    """
    rules, seat, count = link.selection, link.seat[sent.place], 0
    radio, rows = link.radios[seat], link.history.reserved_mw.shape[0]
    for copy in range(max(sent.copy - rules.announced_before, 0), min(sent.copy + 3, radio.copies)):
        resource = link.grants[seat, copy]
        for later in (signed(0), rules.period * (radio.counter > 1)):
            if resource.slot - sent.slot <= rules.copy_gap and resource.slot + later > sent.slot:
                slot.scratch[count] = (resource.slot + later) % rows
                slot.scratch[count + 1] = resource.subchannel
                count += 2
    return count


@inline
def _note_reservations(
    link: Sidelink, slot: Slot, announced: int, seat: int, width: int, rsrp_mw: float
) -> None:
    for k in range(0, announced, 2):
        reserved_mw = link.history.reserved_mw[unsigned(slot.scratch[k]), unsigned(seat)]
        for subchannel in range(
            unsigned(slot.scratch[k + 1]), unsigned(slot.scratch[k + 1] + width)
        ):
            reserved_mw[subchannel] = max(reserved_mw[subchannel], rsrp_mw)


@kernel
def measure(link: Sidelink, slot: Slot, now: int) -> None:
    """Store each subchannel's S-RSSI, TS 36.214 5.1.28, and clear the slot."""
    phy, history = link.phy, link.history
    rssi_mw = history.rssi_mw[now % history.rssi_mw.shape[0]]
    for place in range(unsigned(link.seat.size)):
        seat, floor_mw = (
            unsigned(link.seat[place]),
            phy.subchannel_noise_mw + slot.foreign_mw[place],
        )
        radio, loud = link.radios[seat], 0
        for subchannel in range(unsigned(rssi_mw.shape[1])):
            rssi_mw[seat, subchannel] = slot.power_mw[place, subchannel] + floor_mw
            loud += rssi_mw[seat, subchannel] > BUSY_MW
            slot.power_mw[place, subchannel] = 0.0
        if slot.sending[place]:
            rssi_mw[seat], slot.sending[place] = -radio.width, False
        elif radio.counted and now >= 0:
            listened_us = rssi_mw.shape[1] * phy.slot_us
            count_listening(link.account, radio.vehicle, loud * phy.slot_us, listened_us)
    history.reserved_mw[now % history.reserved_mw.shape[0]] = 0.0
