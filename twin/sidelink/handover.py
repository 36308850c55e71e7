"""Carrying the sidelink's state over to new positions, with radios that come and go."""

import numpy as np

from twin.numerics.arrays import Flags, Indices
from twin.numerics.jit import entry, inline, signed
from twin.radio.outcomes import LINK_ENDED
from twin.sidelink.mac import drop
from twin.sidelink.state import Sidelink
from twin.users.ages import carry_ages
from twin.users.broadcasts import NEVER, Broadcasts, open_queue, pop_head
from twin.users.roadside import Senders


@entry
def hand_over(
    old: Sidelink,
    new: Sidelink,
    of_vehicles: Broadcasts,
    roadside: Senders,
    vehicles: Indices,
    nodes: Indices,
    counted: Flags,
    was: Indices,
    now_is: Indices,
    now_us: int,
    on_since_us: int,
) -> None:
    """`was` and `now_is` lead from one's places to the other's, or are −1. Seats are given."""
    scratch, cause = np.empty(now_is.size, np.int64), signed(LINK_ENDED)
    for place in range(now_is.size):
        radio = old.radios[old.seat[place]]
        if now_is[place] < 0 and radio.is_sending:
            drop(old, place, radio.message, now_us, cause, scratch)
        while now_is[place] < 0 and radio.head_us != NEVER:
            drop(old, place, pop_head(radio), now_us, cause, scratch)
    for place, seat in enumerate(new.seat):
        radio = new.radios[seat]
        radio.vehicle, radio.node, radio.counted = vehicles[place], nodes[place], counted[place]
        if was[place] < 0:
            is_unit = radio.vehicle < roadside.units
            messages = roadside.messages if is_unit else of_vehicles
            radio.power_mw = roadside.power_mw if is_unit else new.phy.power_mw
            radio.key, radio.period_us, radio.jitter = new.keys[place], messages.period_us, False
            radio.is_cam, radio.heading = messages.is_cam, 0.0
            radio.min_bytes, radio.max_bytes = messages.min_bytes, messages.max_bytes
            open_queue(radio, now_us)
            radio.first_counted, radio.wake_slot = radio.head, -NEVER
            open_queue(radio, on_since_us)
            radio.counter = radio.next_copy = 0
            radio.is_sending = False
            new.history.rssi_mw[:, seat] = 0.0
            new.history.reserved_mw[:, seat] = 0.0
    if new.selection.copies > 1:
        _carry_copies(old, new, was, now_is, np.full(was.size, -1))
    tables = old.ages, old.links, new.ages, new.links
    carry_ages(new.account, *tables, vehicles, counted, was, now_is, now_us)


@inline
def _carry_copies(
    old: Sidelink, new: Sidelink, was: Indices, now_is: Indices, link_to: Indices
) -> None:
    """Receivers keep what they have of a message whose further copies are still to come."""
    for place, before in enumerate(was):
        if before >= 0 and new.radios[new.seat[place]].next_copy > 0:
            first = new.links.start[place]
            for k in range(first, new.links.start[place + 1]):
                link_to[new.links.target[k]] = k
            for k in range(old.links.start[before], old.links.start[before + 1]):
                receiver = now_is[old.links.target[k]]
                if receiver >= 0 and link_to[receiver] >= first:
                    for field, value in enumerate(old.combined[k]):
                        new.combined[link_to[receiver], field] = value
