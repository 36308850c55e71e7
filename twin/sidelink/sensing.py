"""Sensing-based selection: TS 36.213 14.1.1.6, and TS 38.214 8.1.4 where NR differs.

A candidate is [slot − first, first subchannel]. `rssi_mw` and `reserved_mw` are one radio's rings.
"""

import math

import numpy as np

from twin.numerics.arrays import Flags, Floats, Singles
from twin.numerics.draws import shuffle
from twin.numerics.jit import allocating, inline, unsigned
from twin.numerics.sorting import sort_by
from twin.sidelink.state import Selection

_RAISE = 10**0.3


@allocating
def best_candidates(
    rules: Selection,
    rssi_mw: Singles,
    reserved_mw: Singles,
    now: int,
    first: int,
    last: int,
    width: int,
    key: int,
) -> Flags:
    """The set that the physical layer reports, of which the MAC draws one."""
    starts = rules.subchannels - width + 1
    rsrp_mw = np.zeros((last - first + 1, starts))  # the loudest reservation of each candidate
    exclude_foreign_slots(rules, first, rsrp_mw, np.inf)
    needed = math.ceil(rules.surviving_share * _count_up_to(rsrp_mw, 0.0) - 1e-9)
    _mark_unmonitored(rules, rssi_mw, now, first, rsrp_mw)
    if _count_up_to(rsrp_mw, 0.0) < needed:  # NR's step 5a; LTE would raise its threshold for ever
        rsrp_mw[:] = 0.0
        exclude_foreign_slots(rules, first, rsrp_mw, np.inf)
    _mark_reserved(rules, reserved_mw, now, first, width, rsrp_mw)
    threshold_mw = rules.rsrp_threshold_mw
    while _count_up_to(rsrp_mw, threshold_mw) < needed:
        threshold_mw *= _RAISE

    best, level_mw = np.zeros(rsrp_mw.size, np.bool_), np.full(rsrp_mw.size, np.inf)
    mean_mw = np.zeros(rules.subchannels)
    for slot in range(rsrp_mw.shape[0]):
        if rules.ranks_by_rssi:
            _mean_rssi_mw(rules, rssi_mw, now, first + slot, mean_mw)
        for start in range(starts):
            if rsrp_mw[slot, start] <= threshold_mw:
                candidate = slot * starts + start
                best[candidate], level_mw[candidate] = not rules.ranks_by_rssi, 0.0
                for subchannel in range(start, start + width):
                    level_mw[candidate] += mean_mw[subchannel]
    if rules.ranks_by_rssi:
        order = np.empty(best.size, np.int32)
        shuffle(order, key)  # or an idle channel's users would pile up on the first candidates
        sort_by(order, level_mw)
        for quiet in order[:needed]:
            best[quiet] = True
    return best.reshape(rsrp_mw.shape)


@inline
def exclude_foreign_slots(rules: Selection, first: int, candidates: Floats, mark: float) -> None:
    """Those that a time split leaves to 802.11p."""
    for row in range(candidates.shape[0]):
        if (first + row) % rules.superframe >= rules.own_slots:
            candidates[row] = mark


@inline
def repeats_in(rules: Selection, slot: int, first: int, slots: int) -> range:
    """The rows of a window whose resources meet that slot, at once or a whole period apart."""
    if rules.period:
        return range((slot - first) % rules.period, slots, rules.period)
    return range(max(slot - first, 0), min(slot - first + 1, slots), 1)


@inline
def _mark_unmonitored(
    rules: Selection, rssi_mw: Singles, now: int, first: int, rsrp_mw: Floats
) -> None:
    """Step 5: in a slot in which it sent, anybody may have reserved any allowed period."""
    for period in rules.allowed_periods:
        for past in range(now - min(period, rules.sensing_window), now):
            if rssi_mw[past % rssi_mw.shape[0], 0] < 0.0:
                for row in repeats_in(rules, past + period, first, rsrp_mw.shape[0]):
                    rsrp_mw[row] = np.inf


@inline
def _mark_reserved(
    rules: Selection, reserved_mw: Singles, now: int, first: int, width: int, rsrp_mw: Floats
) -> None:
    """Step 6. A control message announces its resources for one period only."""
    for slot in range(now, now + reserved_mw.shape[0]):
        heard_ago = now + rules.period - slot
        if heard_ago > rules.sensing_window or 0 < heard_ago <= rules.unread_slots:
            continue
        reserved = reserved_mw[slot % reserved_mw.shape[0]]
        for row in repeats_in(rules, slot, first, rsrp_mw.shape[0]):
            for start in range(rsrp_mw.shape[1]):
                for subchannel in range(start, start + width):
                    rsrp_mw[row, start] = max(rsrp_mw[row, start], reserved[subchannel])


@inline
def _count_up_to(rsrp_mw: Floats, threshold_mw: float) -> int:
    count = 0
    for value_mw in rsrp_mw.flat:
        count += int(value_mw <= threshold_mw)
    return count


@inline
def _mean_rssi_mw(rules: Selection, rssi_mw: Singles, now: int, slot: int, mean_mw: Floats) -> None:
    """Step 8, by subchannel: the mean of the monitored slots 100 ms, or a shorter period, apart."""
    step, samples, row = min(rules.period, 100 * rules.slots_per_ms), 0, slot % rssi_mw.shape[0]
    mean_mw[:] = 0.0
    for past in range(slot - step, now - rules.sensing_window - 1, -step):
        row += rssi_mw.shape[0] * (row < step) - step
        if past < now and rssi_mw[unsigned(row), 0] > 0.0:
            for subchannel in range(mean_mw.size):
                mean_mw[subchannel] += rssi_mw[unsigned(row), subchannel]
            samples += 1
    for subchannel in range(mean_mw.size):
        mean_mw[subchannel] /= max(samples, 1)
