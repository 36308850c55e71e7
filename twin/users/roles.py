"""A vehicle's role for life, from a stable hash of the seed and its id."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.errors import ParameterError
from twin.numerics.arrays import Ints
from twin.numerics.draws import purpose, uniforms
from twin.traffic.source import Newcomer

ROLES = ("none", "v2i", "v2v_idle", "vanet", "v2v_tx", "v2v_rx", "sidelink")
NO_RADIO, V2I, V2V_IDLE, VANET, V2V_TX, V2V_RX, SIDELINK = range(len(ROLES))

_BY_PARAMETER = {
    "v2i": V2I,
    "v2v": V2V_IDLE,
    "vanet": VANET,
    "sidelink": SIDELINK,
    "none": NO_RADIO,
}
_NO_MOTOR_VEHICLES = frozenset(
    ["pedestrian", "wheelchair", "scooter", "bicycle", "container", "ship", "aircraft", "drone"]
) | {"tram", "subway", "cable_car", "rail", "rail_urban", "rail_electric", "rail_fast"}
_ROLE, _EQUIPPED, _CHANNEL = purpose("role"), purpose("equipped"), purpose("channel")


class Shares(NamedTuple):
    v2i: float
    v2v: float
    vanet: float
    sidelink: float
    equipped: float | None  # None: the sum of the others


def assign_roles(newcomers: Sequence[Newcomer], keys: Ints, shares: Shares) -> Ints:
    """V2V vehicles start as V2V_IDLE."""
    draw = uniforms(keys, _ROLE)
    equipped, split = shares.equipped, np.array(shares[:-1])
    v2i, v2v, vanet, sidelink = split / split.sum() if equipped else split
    # VANET takes the top of the range, so it keeps its vehicles when the cellular shares change.
    role = np.select(
        [draw < v2i, draw < v2i + v2v, draw >= 1 - vanet, draw < v2i + v2v + sidelink],
        [V2I, V2V_IDLE, VANET, SIDELINK],
        NO_RADIO,
    )
    if equipped is not None:  # a draw of its own: a larger share only adds radios
        role[uniforms(keys, _EQUIPPED) >= equipped] = NO_RADIO
    for k, vehicle in enumerate(newcomers):
        wish = (vehicle.role or "").strip().lower()
        if wish in _BY_PARAMETER:
            role[k] = _BY_PARAMETER[wish]
        elif wish:
            raise ParameterError(
                f"vehicle {vehicle.id} has twin.role = {vehicle.role!r}: "
                f"use one of {', '.join(_BY_PARAMETER)}"
            )
        elif not is_motor_vehicle(vehicle):
            role[k] = NO_RADIO
    return role


def is_motor_vehicle(vehicle: Newcomer) -> bool:
    return vehicle.vehicle_class not in _NO_MOTOR_VEHICLES


def assign_channels(keys: Ints, weights: Sequence[float]) -> Ints:
    """The unlicensed channel that each vehicle uses if it is a VANET station."""
    return np.searchsorted(np.cumsum(weights) / sum(weights), uniforms(keys, _CHANNEL))
