"""The sidelink slot by slot: radios send on their grants, then all receive, then all measure."""

import numpy as np

from twin.numerics.arrays import Floats, Records
from twin.numerics.jit import entry, inline
from twin.radio.air import EVERYONE, NO_CELL
from twin.sidelink.mac import after_copy, serve
from twin.sidelink.reception import measure, receive, spread
from twin.sidelink.state import HEARD_ROWS, Sidelink, Slot

SEND, RECEIVE = 1, 2


@entry
def run_slots(
    link: Sidelink,
    first: int,
    end: int,
    halves: int,
    foreign_mw: Floats,
    air: Records,
    log: Records,
) -> int:
    """Returns the number of transmissions, each a TRANSMISSION in `air` and a SENT in `log`.

    Where another technology acts between them, a slot's `halves` SEND and RECEIVE take a call
    each. The second is given all that was sent as `log`, and the other's power by place.
    """
    places, count = link.seat.size, 0 if halves & SEND else log.size
    scratch = np.empty(places + 16, np.int64)
    slot = Slot(
        np.zeros((link.selection.subchannels, places)),
        foreign_mw,
        np.zeros(places, np.bool_),
        scratch,
        np.empty((HEARD_ROWS, places)),
        np.empty((4, places)),
        np.empty(places),
        np.empty((4, places), np.bool_),
        np.empty(places, np.int32),
    )
    for now in range(first, end):
        begin = count if halves & SEND else 0
        for place in range(places if halves & SEND else 0):
            if link.radios[link.seat[place]].wake_slot <= now and serve(link, place, now, scratch):
                _send(link, place, now, air[count], log[count])
                count += 1
        if halves & RECEIVE:
            spread(link, slot, log[begin:count])
            for sent in log[begin:count]:
                receive(link, slot, sent)
            measure(link, slot, now)
            for sent in log[begin:count]:
                seat = link.seat[sent.place]
                after_copy(link.selection, link.radios[seat], link.grants[seat])
    return count


@inline
def _send(link: Sidelink, place: int, now: int, on_air: Records, sent: Records) -> None:
    phy, radio = link.phy, link.radios[link.seat[place]]
    sent.slot, sent.place, sent.vehicle, sent.is_new = now, place, radio.vehicle, radio.is_new
    sent.subchannel = link.grants[link.seat[place], radio.next_copy].subchannel
    sent.subchannels, sent.copy = radio.width, radio.next_copy
    sent.receivers = sent.collided = sent.near_collided = 0
    on_air.start_us, on_air.end_us = now * phy.slot_us, (now + 1) * phy.slot_us
    on_air.low_hz, on_air.width_hz = (
        sent.subchannel * phy.subchannel_hz,
        radio.width * phy.subchannel_hz,
    )
    on_air.vehicle, on_air.node, on_air.receiver, on_air.cell = (
        radio.vehicle,
        radio.node,
        EVERYONE,
        NO_CELL,
    )
    on_air.channel, on_air.subchannel = phy.channel, sent.subchannel
    on_air.power_mw, on_air.has_preamble = radio.power_mw, phy.has_preamble
