"""Listen-before-talk: Type 1 channel access, after TS 37.213 4.1.1 and 4.5.1.

Each scheduled sender senses energy for itself and counts its own back-off down, within the event
loop of its channel. Its data can begin only with a subframe. Until then it either stays silent,
and must find the channel idle again, or holds the channel with a reservation signal.
"""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records, Singles, record_type
from twin.numerics.draws import below, derive, purpose
from twin.numerics.jit import inline, kernel, signed, unsigned
from twin.numerics.units import SUBFRAME_US
from twin.radio.air import Cycle
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.links import Links, no_links

SLOT_US = 9
_NO_TURN = 2**62
_BACKOFF = purpose("type 1 back-off")

SENDER = record_type(
    frames_mw=np.float64,  # what it hears of 802.11p
    data_mw=np.float64,  # of other senders' subframes
    reserving_mw=np.float64,  # and of their reservation signals
    key=np.int64,
    idle_since_us=np.int64,
    sends_until_us=np.int64,
    channel=np.int32,
    backoff=np.int32,  # N, as it was at `idle_since_us`
    busy=np.bool_,
    counts=np.bool_,  # whether an access is under way
    window=np.int32,  # CW
    draws_at_widest=np.int32,
    won_at_us=np.int64,  # when its latest channel occupancy began
    vehicle=np.int32,
)


class Type1(NamedTuple):
    """A priority class, and what else all senders share."""

    defer_us: int = 0  # Td
    min_window: int = 0
    max_window: int = 0
    resets_after: int = 0  # K draws in a row from the widest window
    occupancy_us: int = 0
    threshold_mw: float = 0.0
    reserves: bool = False
    guard_us: int = 0  # at a subframe's end, in which other senders hear no data
    fading: bool = False


class Listeners(NamedTuple):
    """The senders in one cycle, as the event loop of one channel sees them."""

    rules: Type1
    channel: int
    senders: Records  # of all channels
    keys: Ints  # theirs
    here: Indices  # those on this one
    granted_mw: Floats  # (subframes + 1, senders); the last row is expected of the next cycle
    sent: Flags  # (subframes, senders)
    reserved_us: Indices  # the same: the signal's length, up to the subframe's end
    among: Links
    to_stations: Links
    from_stations: Links
    frame_gain: Singles  # for each link from a station: of its frame on the air, with fading
    scratch: Ints  # working space for one radio's links
    row: Singles  # likewise
    station_mw: Singles  # the senders' power at each station; empty if there are no senders
    turn_us: Ints  # one time: when `take_turn` is due


def no_listeners() -> Listeners:
    return Listeners(
        Type1(),
        channel=0,
        senders=np.zeros(0, SENDER),
        keys=np.zeros(0, np.int64),
        here=np.zeros(0, np.int32),
        granted_mw=np.zeros((0, 0)),
        sent=np.zeros((0, 0), np.bool_),
        reserved_us=np.zeros((0, 0), np.int32),
        among=no_links(0),
        to_stations=no_links(0),
        from_stations=no_links(0),
        frame_gain=np.zeros(0, np.float32),
        scratch=np.zeros(0, np.int64),
        row=np.zeros(0, np.float32),
        station_mw=np.zeros(0, np.float32),
        turn_us=np.full(1, _NO_TURN),
    )


@inline
def _draw(sender: Records, now_us: int) -> None:
    """Step 1. Unlike in 802.11, every access has a back-off."""
    sender.backoff = below(derive(sender.key ^ _BACKOFF, now_us), sender.window + 1)
    sender.idle_since_us, sender.counts = now_us, True


@inline
def _ready_us(rules: Type1, sender: Records) -> int:
    """When it may send if the channel stays idle. After a gap, Td and one slot must be idle."""
    slots = max(sender.backoff, 0 if rules.reserves else 1)
    ready_us = sender.idle_since_us + rules.defer_us + slots * SLOT_US
    return int(ready_us if sender.counts and not sender.busy else _NO_TURN)


@inline
def _sense(rules: Type1, sender: Records, now_us: int) -> None:
    heard_mw = sender.frames_mw + sender.data_mw + sender.reserving_mw
    busy = (sender.sends_until_us > now_us) | (heard_mw >= rules.threshold_mw)
    if busy == sender.busy or (rules.reserves and _ready_us(rules, sender) == now_us):
        return  # no change, or one too late to notice
    counting_us = now_us - sender.idle_since_us - rules.defer_us
    if busy and counting_us >= 0:  # the slot that is interrupted has cost a count too
        sender.backoff = max(sender.backoff - (counting_us // SLOT_US + 1), 0)
    sender.busy, sender.idle_since_us = busy, now_us


@kernel
def _sense_all(listeners: Listeners, now_us: int) -> None:
    """Let every sender follow the channel, and find the next turn."""
    rules = listeners.rules
    guard_from_us = (now_us // SUBFRAME_US + 1) * SUBFRAME_US - rules.guard_us
    in_guard = now_us >= guard_from_us
    turn_us = _NO_TURN if in_guard else guard_from_us
    for index in listeners.here:
        sender = listeners.senders[unsigned(index)]
        sender.data_mw *= not in_guard
        _sense(rules, sender, now_us)
        if rules.reserves:
            turn_us = min(turn_us, _ready_us(rules, sender))
    listeners.turn_us[0] = turn_us


@kernel
def _spread(
    listeners: Listeners, links: Links, source: int, key: int, keys: Ints, gains: Singles
) -> None:
    """Begin `gains` with those of one source's links, fading included. `keys` are the targets'."""
    first, last = links.start[source], links.start[source + 1]
    target, mean, scratch = links.target[first:last], links.gain[first:last], listeners.scratch
    if listeners.rules.fading:
        for k in range(target.size):  # apart, so that the next loop is vectorised
            scratch[k] = keys[unsigned(target[k])]
        for k in range(target.size):
            gains[k] = mean[k] * fade(key, scratch[k])
    else:
        for k in range(target.size):
            gains[k] = mean[k]


@inline
def _spread_frame(listeners: Listeners, station: int, key: int) -> None:
    links = listeners.from_stations
    gains = listeners.frame_gain[links.start[station] :]
    _spread(listeners, links, station, key, listeners.keys, gains)


@kernel
def add_frame(listeners: Listeners, station: int, power_mw: float, key: int) -> None:
    """Add the power of a frame that is on the air as a cycle begins."""
    links = listeners.from_stations
    _spread_frame(listeners, station, key)
    for link in range(unsigned(links.start[station]), unsigned(links.start[station + 1])):
        sender = listeners.senders[unsigned(links.target[link])]
        if sender.channel == listeners.channel:
            sender.frames_mw += power_mw * listeners.frame_gain[link]


@kernel
def hear_frame(listeners: Listeners, station: int, power_mw: float, key: int, now_us: int) -> None:
    """A frame begins, or with a negative power ends."""
    rules, links = listeners.rules, listeners.from_stations
    if power_mw > 0.0:
        _spread_frame(listeners, station, key)
    for link in range(unsigned(links.start[station]), unsigned(links.start[station + 1])):
        sender = listeners.senders[unsigned(links.target[link])]
        if sender.channel == listeners.channel:
            sender.frames_mw += power_mw * listeners.frame_gain[link]
            if not rules.reserves:
                _sense(rules, sender, now_us)
    if rules.reserves:  # then a count-down that stops or goes on moves the next turn
        _sense_all(listeners, now_us)


@kernel
def _radiate(
    listeners: Listeners, index: int, data_mw: float, reserving_mw: float, keys: Ints, cycle: int
) -> None:
    """Add a sender's power at the other senders, and at the stations, whose keys these are."""
    key, links = sender_key(listeners.keys[index], cycle, WHOLE_BAND), listeners.among
    _spread(listeners, links, index, key, listeners.keys, listeners.row)
    for k, target in enumerate(links.target[links.start[index] : links.start[index + 1]]):
        other = listeners.senders[unsigned(target)]
        if other.channel == listeners.channel:
            other.data_mw += data_mw * listeners.row[k]
            other.reserving_mw += reserving_mw * listeners.row[k]
    links = listeners.to_stations
    _spread(listeners, links, index, key, keys, listeners.row)
    for k, target in enumerate(links.target[links.start[index] : links.start[index + 1]]):
        listeners.station_mw[unsigned(target)] += (data_mw + reserving_mw) * listeners.row[k]


@inline
def _occupy(sender: Records, now_us: int, until_us: int) -> None:
    sender.won_at_us, sender.sends_until_us = now_us, until_us
    sender.busy, sender.counts = True, False


@kernel
def begin_subframe(listeners: Listeners, station_keys: Ints, cycle: Cycle, subframe: int) -> None:
    """Those with a grant send if they hold the channel, or win it now. The others lose it."""
    rules, now_us = listeners.rules, cycle.start_us + subframe * SUBFRAME_US
    end_us = now_us + SUBFRAME_US
    for station in range(listeners.station_mw.size):
        listeners.station_mw[station] = 0.0
    for index in listeners.here:
        sender = listeners.senders[unsigned(index)]
        sender.data_mw = sender.reserving_mw = 0.0
        if listeners.granted_mw[subframe, index] > 0.0:
            if sender.sends_until_us == now_us and end_us <= sender.won_at_us + rules.occupancy_us:
                sender.sends_until_us = end_us
            elif _ready_us(rules, sender) <= now_us:
                _occupy(sender, now_us, end_us)
            elif sender.backoff == 0 and not rules.reserves:
                sender.counts = False  # it had finished, and must start again
            listeners.sent[subframe, index] = sender.sends_until_us == end_us
        # A silent count-down harms nobody, and runs ahead of any grant.
        if rules.reserves and listeners.granted_mw[subframe + 1, index] == 0.0:
            sender.counts = False
        elif not sender.counts and sender.sends_until_us < end_us:
            _draw(sender, now_us)
    for index in listeners.here:
        if listeners.sent[subframe, index]:
            power_mw = listeners.granted_mw[subframe, index]
            _radiate(listeners, signed(index), power_mw, 0.0, station_keys, cycle.number)
    _sense_all(listeners, now_us)


@kernel
def take_turn(listeners: Listeners, station_keys: Ints, cycle: Cycle, subframe: int) -> bool:
    """The guard time begins, or a count-down ends. Has the power at the stations changed?"""
    rules, now_us, changed = listeners.rules, listeners.turn_us[0], False
    end_us = cycle.start_us + (subframe + 1) * SUBFRAME_US
    for index in listeners.here:
        sender = listeners.senders[unsigned(index)]
        if rules.reserves and _ready_us(rules, sender) <= now_us:
            _occupy(sender, now_us, end_us)
            listeners.reserved_us[subframe, index], changed = end_us - now_us, True
            power_mw = listeners.granted_mw[subframe + 1, index]
            _radiate(listeners, signed(index), 0.0, power_mw, station_keys, cycle.number)
    _sense_all(listeners, now_us)
    return changed
