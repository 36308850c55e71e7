"""The pool's rules, and the state of all sidelink radios. Times are in slots unless they say so.

A radio has a *place* among the radios of one step, by which links name it, and a *seat* for as long
as it is present, so that its history is never copied.
"""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records, Singles, record_type
from twin.radio.link_models import LinkModel
from twin.radio.links import Links
from twin.users.account import Account
from twin.users.ages import Ages
from twin.users.broadcasts import QUEUE_FIELDS

SENSING, RANDOM, BASE_STATION = range(3)
OWN_CHANNEL = -2  # on the air, in place of an unlicensed channel
BUSY_MW = 10 ** (-94 / 10)  # a subchannel's S-RSSI from which it is busy: TS 103 574 5.2


class Selection(NamedTuple):
    """How resources are chosen and kept."""

    method: int
    subchannels: int
    slots_per_ms: int
    period: int  # of a reservation; 0: none is made
    allowed_periods: Ints
    t1: int
    t2: int
    sensing_window: int
    unread_slots: int
    rsrp_threshold_mw: float
    surviving_share: float
    ranks_by_rssi: bool
    reevaluation_slots: int
    copies: int
    copy_gap: int
    announced_before: int
    keep_probability: float
    reselect_after: int
    lifetime_us: int
    superframe: int  # of which only the first `own_slots` may be used
    own_slots: int
    occupancy_limits: Floats  # for the busy ratios above each of congestion.BUSY_RATIOS


class Phy(NamedTuple):
    """The arrays are by a transmission's number of subchannels."""

    channel: int
    slot_us: int
    subchannel_hz: int
    power_mw: float
    sensitivity_mw: float
    control_sinr: float
    control_boost: float
    data_need_control: bool
    subchannel_noise_mw: float
    half_duplex: bool
    has_preamble: bool
    link: LinkModel
    capacity_bytes: Ints
    data_share: Floats  # of the power
    data_noise_mw: Floats
    subcarriers: Floats  # of the data
    link_margin: Floats  # what the SINR is multiplied by for the link model
    coupling: Floats  # [subchannels, first, k]: the share of its power that falls into subchannel k


class History(NamedTuple):
    """What each radio has itself heard: rings of (slots, seats, subchannels)."""

    rssi_mw: Singles  # of past slots; 0 before it came; minus its own subchannels where it sent
    reserved_mw: Singles  # of coming slots: the highest RSRP of a reservation that it decoded


RADIO = record_type(
    **QUEUE_FIELDS,
    wake_slot=np.int64,  # before which it has nothing to do
    first_counted=np.int64,  # earlier messages only help the selection to settle
    message=np.int64,  # that it is sending, if it `is_sending`
    last_slot=np.int64,  # that this message may use
    selected_in=np.int64,
    counter=np.int32,  # messages that its grant still holds for
    unused=np.int32,  # occasions in a row
    width=np.int32,  # the grant's subchannels
    granted=np.int32,  # copies
    copies=np.int32,  # of this message
    next_copy=np.int32,
    vehicle=np.int32,
    node=np.int32,
    is_sending=np.bool_,
    is_new=np.bool_,  # the grant has not been used yet
    counted=np.bool_,  # in the reception and busy ratios
)
RESOURCE = record_type(slot=np.int64, subchannel=np.int64)

# One transmission, for the table `sidelink`.
SENT = record_type(
    slot=np.int64,
    place=np.int32,
    vehicle=np.int32,
    subchannel=np.int32,
    subchannels=np.int32,
    copy=np.int32,
    receivers=np.int32,
    collided=np.int32,
    near_collided=np.int32,
    is_new=np.bool_,
)

# What a receiver has of a message: linear ratios, summed over the copies so far. They are without
# interference, without other technologies, with all, and only of the copies whose control message
# it decoded; then how many copies it missed while it sent.
HEARD_ROWS = 5
SNR, SIDELINK_SINR, SINR, CONTROLLED_SINR, WHILE_SENDING = range(HEARD_ROWS)


class Sidelink(NamedTuple):
    selection: Selection
    phy: Phy
    account: Account
    history: History
    radios: Records  # by seat
    grants: Records  # (seats, copies): the next occasion's RESOURCEs, in order of time
    seat: Indices  # by place
    keys: Ints
    links: Links
    ages: Ages
    combined: Singles  # (links, HEARD_ROWS); no links where messages have one copy


class Slot(NamedTuple):
    """Working space for one slot, by place."""

    power_mw: Floats  # (subchannels, places)
    foreign_mw: Floats  # of other technologies, in each subchannel
    sending: Flags
    scratch: Ints
    # The rest is by link, for one transmission.
    heard: Floats  # HEARD_ROWS
    gathered: Floats  # four rows of powers
    draw: Floats
    lost: Flags  # four rows
    outcome: Indices
