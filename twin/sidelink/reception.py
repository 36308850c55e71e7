"""One slot at every radio: the power in each subchannel, the control messages, and the data.

The error curves average over fast fading, so none is drawn.
"""

from twin.numerics.arrays import Floats, Indices, Ints, Records, Singles
from twin.numerics.draws import derive, mix, purpose, uniform
from twin.numerics.jit import inline, kernel, signed, unsigned
from twin.radio.link_models import mark_lost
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
from twin.sidelink.state import (
    BUSY_MW,
    CONTROLLED_SINR,
    HEARD_ROWS,
    SIDELINK_SINR,
    SINR,
    SNR,
    WHILE_SENDING,
    Phy,
    Sidelink,
    Slot,
)
from twin.users.account import count_broadcast, count_listening, is_logged, log_reception
from twin.users.ages import note_reception
from twin.users.broadcasts import generated_us

_DECODING = purpose("sidelink decoding")


@kernel
def spread(link: Sidelink, slot: Slot, everything: Records) -> None:
    """Add a slot's transmissions, and their leakage, to every subchannel of every radio.

    Those on the same subchannels leak alike, so they are summed first.
    """
    links, alike_mw = link.links, slot.heard[SNR]
    for own, first in enumerate(everything):
        slot.sending[first.place], is_done = True, False
        for earlier in everything[:own]:
            is_done |= _are_alike(earlier, first)
        if is_done:
            continue
        alike_mw[:] = 0.0
        for sent in everything[own:]:
            if _are_alike(sent, first):
                sent_mw, row = link.radios[link.seat[sent.place]].power_mw, sent.place
                for k in range(unsigned(links.start[row]), unsigned(links.start[row + 1])):
                    alike_mw[unsigned(links.target[k])] += sent_mw * links.gain[k]
        for subchannel, share in enumerate(link.phy.coupling[first.subchannels, first.subchannel]):
            power_mw = slot.power_mw[subchannel]
            for place in range(alike_mw.size):
                power_mw[place] += share * alike_mw[place]


@inline
def _are_alike(a: Records, b: Records) -> bool:
    return bool((a.subchannel == b.subchannel) & (a.subchannels == b.subchannels))


@kernel
def receive(link: Sidelink, slot: Slot, sent: Records) -> None:
    """Decode a transmission everywhere. With its last copy, the message is settled.

    The passes over its links are loops of their own, so that most are vectorised.
    """
    phy, links, account, place = link.phy, link.links, link.account, signed(sent.place)
    radio, width = link.radios[link.seat[place]], signed(sent.subchannels)
    first, end = links.start[place], links.start[place + 1]
    target, gain = links.target[first:end], links.gain[first:end]
    distance_m, outcome = links.distance_m[first:end], slot.outcome[: end - first]
    _hear(phy, slot, target, gain, radio.power_mw, signed(sent.subchannel), width)
    _draw(slot, link.keys, target, derive(radio.key ^ _DECODING, radio.message))
    _decode(phy, slot, width, outcome)

    announced = _announcements(link, slot, sent)
    rsrp_mw = radio.power_mw * phy.data_share[width] / phy.subcarriers[width]  # TS 36.214 5.1.29
    for k in range(target.size if announced else 0):
        if slot.heard[CONTROLLED_SINR, k] > 0.0:
            seat = link.seat[unsigned(target[k])]
            _note_reservations(link, slot, announced, seat, width, rsrp_mw * gain[k])
    receivers = collided = near_collided = 0
    for k in range(outcome.size):
        has_collided = outcome[k] == SIDELINK_INTERFERENCE
        receivers += distance_m[k] < account.range_m
        collided += has_collided & (distance_m[k] < account.range_m)
        near_collided += has_collided & (distance_m[k] <= account.near_m)
    sent.receivers, sent.collided, sent.near_collided = receivers, collided, near_collided

    if link.selection.copies > 1:
        _combine(link.combined[first:end], slot.heard, signed(sent.copy))
        _decode(phy, slot, width, outcome)
    if sent.copy + 1 == radio.copies and radio.message >= radio.first_counted:
        _settle(link, slot, sent, outcome)


@inline
def _settle(link: Sidelink, slot: Slot, sent: Records, outcomes: Indices) -> None:
    phy, links, account, place = link.phy, link.links, link.account, signed(sent.place)
    radio, first = link.radios[link.seat[place]], links.start[place]
    made_us, end_us = generated_us(radio, radio.message), (sent.slot + 1) * phy.slot_us
    distance_m, received, decoded = links.distance_m[first:], 0, 0
    for k in range(outcomes.size):
        decoded += outcomes[k] == DELIVERED
    for k in range(outcomes.size * radio.counted):
        if count_broadcast(account, radio.vehicle, distance_m[k], unsigned(outcomes[k])):
            received += 1
            note_reception(account, link.ages, first + k, distance_m[k], made_us, end_us)
    message = radio.vehicle, radio.message, sent.slot * phy.slot_us
    for k in range(outcomes.size * is_logged(account, radio.vehicle, radio.message)):
        who, sinr = link.radios[link.seat[links.target[first + k]]].vehicle, slot.heard[SINR, k]
        meant = radio.counted and distance_m[k] < account.range_m
        log_reception(account, message, who, distance_m[k], sinr, outcomes[k], end_us, meant)
    outcome = signed(DELIVERED if decoded else UNHEARD)
    entered = enter_message(link, place, radio.message, end_us, outcome, slot.scratch)
    entered.attempts, entered.received = radio.copies, received
    entered.airtime_us = end_us - link.grants[link.seat[place], 0].slot * phy.slot_us


@kernel
def _hear(
    phy: Phy, slot: Slot, target: Indices, gain: Singles, sent_mw: float, first: int, width: int
) -> None:
    """Fill the columns of `slot.heard` for one transmission's receivers."""
    snr, sidelink_sinr, sinr = slot.heard[SNR], slot.heard[SIDELINK_SINR], slot.heard[SINR]
    controlled_sinr, missed = slot.heard[CONTROLLED_SINR], slot.heard[WHILE_SENDING]
    all_mw, first_mw, foreign_mw = slot.gathered[0], slot.gathered[1], slot.gathered[2]
    for k in range(target.size):
        place = unsigned(target[k])
        all_mw[k] = first_mw[k] = slot.power_mw[unsigned(first), place]
        foreign_mw[k], missed[k] = slot.foreign_mw[place], slot.sending[place] & phy.half_duplex
    for subchannel in range(first + 1, first + width):
        power_mw = slot.power_mw[subchannel]
        for k in range(target.size):
            all_mw[k] += power_mw[unsigned(target[k])]

    # Noise is counted over the data's blocks, which get only their share of each sender's power.
    per_share, signal_mw = 1.0 / phy.data_share[width], slot.gathered[3]
    noise_mw = phy.data_noise_mw[width] * per_share
    for k in range(target.size):
        own_mw = sent_mw * gain[k]
        signal_mw[k] = own_mw if (own_mw > phy.sensitivity_mw) & (missed[k] == 0.0) else 0.0
    for k in range(target.size):
        snr[k] = signal_mw[k] * (1.0 / noise_mw)
    for k in range(target.size):
        among_mw = noise_mw + max(all_mw[k] - signal_mw[k], 0.0)
        sidelink_sinr[k] = signal_mw[k] / among_mw
        sinr[k] = signal_mw[k] / (among_mw + width * per_share * foreign_mw[k])
    for k in range(target.size):  # the control message lies in the first subchannel
        beside_mw = width * first_mw[k] - signal_mw[k]
        floor_mw = (noise_mw + width * per_share * foreign_mw[k]) * (1.0 / phy.control_boost)
        has_control = signal_mw[k] >= phy.control_sinr * (beside_mw + floor_mw)
        controlled_sinr[k] = sinr[k] if has_control else 0.0


@kernel
def _draw(slot: Slot, keys: Ints, target: Indices, message_key: int) -> None:
    for k in range(target.size):
        slot.scratch[k] = keys[unsigned(target[k])]
    for k in range(target.size):
        slot.draw[k] = uniform(mix(message_key ^ slot.scratch[k]))


@inline
def _combine(earlier: Singles, heard: Floats, copy: int) -> None:
    """Add a copy to those before it. As in WiLabV2Xsim, their linear SINRs add up."""
    for k in range(earlier.shape[0]):
        for row in range(HEARD_ROWS):
            earlier[k, row] = heard[row, k] + (earlier[k, row] if copy else 0.0)
            heard[row, k] = earlier[k, row]


@kernel
def _decode(phy: Phy, slot: Slot, width: int, outcome: Indices) -> None:
    """DELIVERED, or the first disturbance that, added to those before it, corrupts the message."""
    heard = slot.heard
    snr, sidelink_sinr, sinr = heard[SNR], heard[SIDELINK_SINR], heard[SINR]
    useful_sinr = heard[CONTROLLED_SINR if phy.data_need_control else SINR]
    margin, lost, missed = phy.link_margin[width], slot.lost, heard[WHILE_SENDING]
    for row, ratio in enumerate((snr, sidelink_sinr, sinr, useful_sinr)):
        mark_lost(phy.link, margin, ratio[: outcome.size], slot.draw, lost[row])
    for k in range(outcome.size):
        cause = VANET_INTERFERENCE if lost[2, k] else CONTROL_LOST
        cause = SIDELINK_INTERFERENCE if lost[1, k] else cause
        cause = NOISE if lost[0, k] else cause
        cause = (HALF_DUPLEX if missed[k] > 0.0 else TOO_WEAK) if snr[k] == 0.0 else cause
        outcome[k] = DELIVERED if (useful_sinr[k] > 0.0) & (not lost[3, k]) else cause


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
            rssi_mw[seat, subchannel] = slot.power_mw[subchannel, place] + floor_mw
            loud += rssi_mw[seat, subchannel] > BUSY_MW
        if slot.sending[place]:
            rssi_mw[seat], slot.sending[place] = -radio.width, False
        elif radio.counted and now >= 0:
            listened_us = rssi_mw.shape[1] * phy.slot_us
            count_listening(link.account, radio.vehicle, loud * phy.slot_us, listened_us)
    slot.power_mw[:] = 0.0
    history.reserved_mw[now % history.reserved_mw.shape[0]] = 0.0
