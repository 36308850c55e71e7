"""One cell's scheduling problem in one SPS cycle, as the kernels see it.

Resource W(k, t) has the number t · (K + Ku) + k. Users are in plain string order of their
transmitters' ids.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Singles
from twin.numerics.draws import below, derive, purpose
from twin.numerics.jit import allocating, entry, inline, kernel, signed, unsigned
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


@kernel
def fill_fade_keys(tx_keys: Ints, cycle: int, keys: Ints) -> None:
    bands = keys.shape[0]
    for band in range(bands):
        for user in range(tx_keys.size):
            keys[band, user] = sender_key(tx_keys[user], cycle, band if bands > 1 else WHOLE_BAND)


@inline
def subframe_of(instance: Instance, resource: int) -> int:
    return signed(np.uint32(resource) // np.uint32(instance.rules.subchannels))


@inline
def subchannel_of(instance: Instance, resource: int) -> int:
    return signed(np.uint32(resource) % np.uint32(instance.rules.subchannels))


@inline
def is_unlicensed(instance: Instance, resource: int) -> bool:
    return subchannel_of(instance, resource) >= instance.rules.dedicated


@inline
def unlicensed_allowed(instance: Instance, user: int, subframe: int) -> bool:
    return bool(instance.unlicensed_open[subframe] & (subframe >= instance.unlicensed_from[user]))


@inline
def resource_lot(instance: Instance, resource: int) -> int:
    """Of resources that tie, the higher lot wins.

    Each cell and cycle draws an order of the subframes, and within each, of each band's
    subchannels. There the dedicated band comes first.
    """
    subframe_key = derive(instance.key ^ _LOT, subframe_of(instance, resource))
    lot = 2 * _DEDICATED_FIRST * below(subframe_key, LOTS // (2 * _DEDICATED_FIRST))
    lot += _DEDICATED_FIRST * (not is_unlicensed(instance, resource))
    return lot + below(derive(subframe_key, resource), _DEDICATED_FIRST)


@inline
def position_m(instance: Instance, ends: Ends, user: int, subframe: int) -> tuple[float, float]:
    """p + v · t_w, with the waiting time of equation (3)."""
    i, waiting_s = unsigned(user), instance.ahead_s + subframe * SUBFRAME_S
    return ends.x_m[i] + ends.vx_mps[i] * waiting_s, ends.y_m[i] + ends.vy_mps[i] * waiting_s


@inline
def _distance_m2(instance: Instance, sender: int, listener: int, subframe: int) -> float:
    tx_x, tx_y = position_m(instance, instance.tx, sender, subframe)
    rx_x, rx_y = position_m(instance, instance.rx, listener, subframe)
    dz_m = instance.rx.z_m[unsigned(listener)] - instance.tx.z_m[unsigned(sender)]
    return float((rx_x - tx_x) * (rx_x - tx_x) + (rx_y - tx_y) * (rx_y - tx_y) + dz_m * dz_m)


@inline
def _band(instance: Instance, resource: int) -> int:
    return subchannel_of(instance, resource) if instance.rules.fading_bands > 1 else 0


@inline
def received_mw(instance: Instance, sender: int, listener: int, resource: int) -> float:
    """Equation (2), with the gain of equation (3): from `sender`, at full power, to `listener`."""
    power_mw = instance.rx_scale_mw[listener]
    if instance.rules.exponent > 0:
        distance_m2 = _distance_m2(instance, sender, listener, subframe_of(instance, resource))
        power_mw *= power_law(distance_m2, instance.rules.exponent)
    if instance.slow_gain.size:
        power_mw *= instance.slow_gain[sender, listener]
    if instance.rules.fading_bands:
        power_mw *= fade(
            instance.fade_key[_band(instance, resource), sender], instance.rx.key[listener]
        )
    return float(power_mw)


@kernel
def received_row_mw(instance: Instance, sender: int, resource: int, row: Floats) -> None:
    """`received_mw` for every listener, in vectorised passes."""
    subframe = subframe_of(instance, resource)
    if instance.rules.exponent == 3.0:
        for i in range(row.size):
            row[i] = instance.rx_scale_mw[i] * inverse_cube(
                _distance_m2(instance, sender, i, subframe)
            )
    elif instance.rules.exponent > 0:
        for i in range(row.size):
            distance_m2 = max(_distance_m2(instance, sender, i, subframe), 1.0)
            row[i] = instance.rx_scale_mw[i] * math.pow(distance_m2, -0.5 * instance.rules.exponent)
    else:
        for i in range(row.size):
            row[i] = instance.rx_scale_mw[i]
    if instance.slow_gain.size:
        for i in range(row.size):
            row[i] *= instance.slow_gain[sender, i]
    if instance.rules.fading_bands:
        key = instance.fade_key[_band(instance, resource), sender]
        for i in range(row.size):
            row[i] *= fade(key, instance.rx.key[i])


@kernel
def received_column_mw(instance: Instance, listener: int, resource: int, column: Floats) -> None:
    """`received_mw` from every sender, likewise."""
    subframe, scale_mw = subframe_of(instance, resource), instance.rx_scale_mw[listener]
    column[:] = scale_mw
    if instance.rules.exponent == 3.0:
        for j in range(column.size):
            column[j] *= inverse_cube(_distance_m2(instance, j, listener, subframe))
    elif instance.rules.exponent > 0:
        for j in range(column.size):
            column[j] *= power_law(
                _distance_m2(instance, j, listener, subframe), instance.rules.exponent
            )
    if instance.slow_gain.size:
        for j in range(column.size):
            column[j] *= instance.slow_gain[j, listener]
    if instance.rules.fading_bands:
        keys, own_key = instance.fade_key[_band(instance, resource)], instance.rx.key[listener]
        for j in range(column.size):
            column[j] *= fade(keys[j], own_key)


@entry
def received_rows_mw(instance: Instance, senders: Indices, resource: int) -> Floats:
    rows_mw = np.empty((senders.size, instance.demand.size))
    for k in range(senders.size):
        received_row_mw(instance, signed(senders[k]), resource, rows_mw[k])
    return rows_mw


@allocating
def signals_mw(instance: Instance) -> Floats:
    """Each user's own link at full power, as (subframes, bands, users)."""
    bands, users = max(instance.rules.fading_bands, 1), instance.demand.size
    signal_mw = np.empty((instance.rules.subframes, bands, users))
    for subframe in range(instance.rules.subframes):
        for band in range(bands):
            _signal_row_mw(instance, subframe, band, signal_mw[subframe, band])
    return signal_mw


@inline
def _signal_row_mw(instance: Instance, subframe: int, band: int, row: Floats) -> None:
    """`received_mw` of every user's own link, in vectorised passes."""
    for i in range(row.size):
        row[i] = instance.rx_scale_mw[i]
    if instance.rules.exponent == 3.0:
        for i in range(row.size):
            row[i] *= inverse_cube(_distance_m2(instance, i, i, subframe))
    elif instance.rules.exponent > 0:
        for i in range(row.size):
            row[i] *= power_law(_distance_m2(instance, i, i, subframe), instance.rules.exponent)
    if instance.slow_gain.size:
        for i in range(row.size):
            row[i] *= instance.slow_gain[i, i]
    if instance.rules.fading_bands:
        keys = instance.fade_key[band]
        for i in range(row.size):
            row[i] *= fade(keys[i], instance.rx.key[i])


@inline
def signal_row(instance: Instance, resource: int) -> tuple[int, int]:
    """The row of `signals_mw` that holds on a resource."""
    return subframe_of(instance, resource), _band(instance, resource)
