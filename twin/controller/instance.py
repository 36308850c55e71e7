"""One cell's scheduling problem in one SPS cycle, as the kernels see it.

Resource W(k, t) has the number t · (K + Ku) + k. Users are in plain string order of their
transmitters' ids.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Singles
from twin.numerics.draws import below, derive, purpose
from twin.numerics.jit import entry, inline, kernel, signed, unsigned
from twin.numerics.units import SUBFRAME_S
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.laws.power_law import inverse_cube, power_law

LOTS = 1 << 16
_DEDICATED_FIRST = 1 << 6
_LOT = purpose("tie")


class Rules(NamedTuple):
    """What stays the same from cycle to cycle."""

    subframes: int  # T
    dedicated: int  # K
    subchannels: int  # K + Ku
    users_per_resource: int  # Q
    resources_per_user: int  # S
    power_mw: float  # P
    share_power: bool
    threshold: float  # the SINR that the plan must reach
    penalty: float  # λ, per m²
    exponent: float  # of the power law; 0 where `slow_gain` holds the whole path loss
    fading_bands: int  # 0: fading is not planned on; 1: one draw per link; else one per subchannel
    plan_is_outcome: bool  # the plan knows all that decides an SINR, so that γth needs no margin


class Ends(NamedTuple):
    """The transmitters, or the receivers, of a cell's users."""

    x_m: Floats
    y_m: Floats
    vx_mps: Floats
    vy_mps: Floats
    key: Ints
    z_m: Floats


class Instance(NamedTuple):
    """Received power = rx_scale_mw[i] · slow_gain[j, i] · max(d, 1 m)^−exponent · |h0|²."""

    rules: Rules
    tx: Ends
    rx: Ends
    is_v2i: Flags
    noise_mw: Floats
    rx_scale_mw: Floats
    slow_gain: Singles  # (users, users), or empty for all ones
    fade_key: Ints  # (fading_bands, users)
    radius_m: Floats
    demand: Indices  # resources that each user asks for, at most S
    weight: Floats  # what an active pair of each user is worth to the scheduler
    unlicensed_open: Flags  # by subframe
    unlicensed_from: Indices  # by user: the first subframe after its wait
    ahead_s: float  # from the positions' time to the cycle's start
    key: int  # for the scheduler's own random choices


@entry
def fade_keys(tx_keys: Ints, bands: int, cycle: int) -> Ints:
    keys = np.empty((bands, tx_keys.size), np.int64)
    for band in range(bands):
        for user in range(tx_keys.size):
            keys[band, user] = sender_key(tx_keys[user], cycle, band if bands > 1 else WHOLE_BAND)
    return keys


@inline
def subframe_of(p: Instance, resource: int) -> int:
    return signed(np.uint32(resource) // np.uint32(p.rules.subchannels))


@inline
def subchannel_of(p: Instance, resource: int) -> int:
    return signed(np.uint32(resource) % np.uint32(p.rules.subchannels))


@inline
def is_unlicensed(p: Instance, resource: int) -> bool:
    return subchannel_of(p, resource) >= p.rules.dedicated


@inline
def unlicensed_allowed(p: Instance, user: int, subframe: int) -> bool:
    return bool(p.unlicensed_open[subframe] & (subframe >= p.unlicensed_from[user]))


@inline
def resource_lot(p: Instance, resource: int) -> int:
    """Of resources that tie, the higher lot wins.

    Each cell and cycle draws an order of the subframes, and within each, of each band's
    subchannels. There the dedicated band comes first.
    """
    subframe_key = derive(p.key ^ _LOT, subframe_of(p, resource))
    lot = 2 * _DEDICATED_FIRST * below(subframe_key, LOTS // (2 * _DEDICATED_FIRST))
    lot += _DEDICATED_FIRST * (not is_unlicensed(p, resource))
    return lot + below(derive(subframe_key, resource), _DEDICATED_FIRST)


@inline
def position_m(p: Instance, ends: Ends, user: int, subframe: int) -> tuple[float, float]:
    """p + v · t_w, with the waiting time of equation (3)."""
    i, waiting_s = unsigned(user), p.ahead_s + subframe * SUBFRAME_S
    return ends.x_m[i] + ends.vx_mps[i] * waiting_s, ends.y_m[i] + ends.vy_mps[i] * waiting_s


@inline
def _distance_m2(p: Instance, sender: int, listener: int, subframe: int) -> float:
    tx_x, tx_y = position_m(p, p.tx, sender, subframe)
    rx_x, rx_y = position_m(p, p.rx, listener, subframe)
    dz_m = p.rx.z_m[unsigned(listener)] - p.tx.z_m[unsigned(sender)]
    return float((rx_x - tx_x) * (rx_x - tx_x) + (rx_y - tx_y) * (rx_y - tx_y) + dz_m * dz_m)


@inline
def _band(p: Instance, resource: int) -> int:
    return subchannel_of(p, resource) if p.rules.fading_bands > 1 else 0


@inline
def received_mw(p: Instance, sender: int, listener: int, resource: int) -> float:
    """Equations (2) and (3): from `sender`'s transmitter at full power to `listener`'s receiver."""
    power_mw = p.rx_scale_mw[listener]
    if p.rules.exponent > 0:
        distance_m2 = _distance_m2(p, sender, listener, subframe_of(p, resource))
        power_mw *= power_law(distance_m2, p.rules.exponent)
    if p.slow_gain.size:
        power_mw *= p.slow_gain[sender, listener]
    if p.rules.fading_bands:
        power_mw *= fade(p.fade_key[_band(p, resource), sender], p.rx.key[listener])
    return float(power_mw)


@kernel
def received_row_mw(p: Instance, sender: int, resource: int, row: Floats) -> None:
    """`received_mw` for every listener, in vectorised passes."""
    subframe = subframe_of(p, resource)
    if p.rules.exponent == 3.0:
        for i in range(row.size):
            row[i] = p.rx_scale_mw[i] * inverse_cube(_distance_m2(p, sender, i, subframe))
    elif p.rules.exponent > 0:
        for i in range(row.size):
            distance_m2 = max(_distance_m2(p, sender, i, subframe), 1.0)
            row[i] = p.rx_scale_mw[i] * math.pow(distance_m2, -0.5 * p.rules.exponent)
    else:
        for i in range(row.size):
            row[i] = p.rx_scale_mw[i]
    if p.slow_gain.size:
        for i in range(row.size):
            row[i] *= p.slow_gain[sender, i]
    if p.rules.fading_bands:
        key = p.fade_key[_band(p, resource), sender]
        for i in range(row.size):
            row[i] *= fade(key, p.rx.key[i])


@kernel
def received_column_mw(p: Instance, listener: int, resource: int, column: Floats) -> None:
    """`received_mw` from every sender, likewise."""
    subframe, scale_mw = subframe_of(p, resource), p.rx_scale_mw[listener]
    column[:] = scale_mw
    if p.rules.exponent == 3.0:
        for j in range(column.size):
            column[j] *= inverse_cube(_distance_m2(p, j, listener, subframe))
    elif p.rules.exponent > 0:
        for j in range(column.size):
            column[j] *= power_law(_distance_m2(p, j, listener, subframe), p.rules.exponent)
    if p.slow_gain.size:
        for j in range(column.size):
            column[j] *= p.slow_gain[j, listener]
    if p.rules.fading_bands:
        keys, own_key = p.fade_key[_band(p, resource)], p.rx.key[listener]
        for j in range(column.size):
            column[j] *= fade(keys[j], own_key)


@entry
def received_rows_mw(p: Instance, senders: Indices, resource: int) -> Floats:
    rows_mw = np.empty((senders.size, p.demand.size))
    for k in range(senders.size):
        received_row_mw(p, signed(senders[k]), resource, rows_mw[k])
    return rows_mw


@entry
def signals_mw(p: Instance) -> Floats:
    """Each user's own link at full power, as (subframes, bands, users)."""
    bands, users = max(p.rules.fading_bands, 1), p.demand.size
    signal_mw = np.empty((p.rules.subframes, bands, users))
    for subframe in range(p.rules.subframes):
        for band in range(bands):
            _signal_row_mw(p, subframe, band, signal_mw[subframe, band])
    return signal_mw


@inline
def _signal_row_mw(p: Instance, subframe: int, band: int, row: Floats) -> None:
    """`received_mw` of every user's own link, in vectorised passes."""
    for i in range(row.size):
        row[i] = p.rx_scale_mw[i]
    if p.rules.exponent == 3.0:
        for i in range(row.size):
            row[i] *= inverse_cube(_distance_m2(p, i, i, subframe))
    elif p.rules.exponent > 0:
        for i in range(row.size):
            row[i] *= power_law(_distance_m2(p, i, i, subframe), p.rules.exponent)
    if p.slow_gain.size:
        for i in range(row.size):
            row[i] *= p.slow_gain[i, i]
    if p.rules.fading_bands:
        keys = p.fade_key[band]
        for i in range(row.size):
            row[i] *= fade(keys[i], p.rx.key[i])


@inline
def signal_row(p: Instance, resource: int) -> tuple[int, int]:
    """The row of `signals_mw` that holds on a resource."""
    return subframe_of(p, resource), _band(p, resource)
