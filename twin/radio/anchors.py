"""Where each vehicle stood when its mean gains were last renewed: the setting `radio.hold_m`.

A vehicle keeps that place for 1, 2, 4 or 8 refreshes, the most in which it moves less than
`hold_m`. So vehicles of like speed are renewed together, and most links keep both their ends.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ledger, Records, record_type
from twin.numerics.jit import entry
from twin.numerics.units import US_PER_S
from twin.radio.paths import Nodes

RENEWED = -1
_MOST_REFRESHES = 8
_ANCHOR = record_type(
    x_m=np.float64,
    y_m=np.float64,
    z_m=np.float64,
    odometer_m=np.float64,
    follows=np.int64,  # the refresh after the last one in which it was present
    node=np.int32,  # in that one
)


class Anchored(NamedTuple):
    nodes: Nodes  # at their anchors
    was: Indices  # by vehicle's node: its node in the refresh before, or RENEWED
    hold_m: float


class Anchors:
    def __init__(self, hold_m: float) -> None:
        self._hold_m, self._known = hold_m, Ledger(_ANCHOR)
        self._refresh, self._time_us = 0, 0

    def follow(self, nodes: Nodes, vehicle: Indices, vehicles: int) -> Anchored:
        """Call it once for each refresh. `vehicles` counts all so far."""
        if not self._hold_m:
            return unanchored(nodes)
        self._known.reserve(vehicles)
        places, was = np.empty((4, vehicle.size)), np.empty_like(vehicle)
        since_s, self._time_us = (nodes.time_us - self._time_us) / US_PER_S, nodes.time_us
        _follow(self._known.rows, nodes, vehicle, self._refresh, since_s, self._hold_m, places, was)
        self._refresh += 1
        x_m, y_m, z_m, odometer_m = places
        anchored = nodes._replace(x_m=x_m, y_m=y_m, z_m=z_m, odometer_m=odometer_m)
        return Anchored(anchored, was, self._hold_m)


def unanchored(nodes: Nodes) -> Anchored:
    return Anchored(nodes, np.full(nodes.vehicles, RENEWED, np.int32), 0.0)


@entry
def _follow(
    known: Records,
    nodes: Nodes,
    vehicle: Indices,
    refresh: int,
    since_s: float,
    hold_m: float,
    places: Floats,
    was: Indices,
) -> None:
    for node in range(vehicle.size):
        anchor, x_m, y_m, z_m = (
            known[vehicle[node]],
            nodes.x_m[node],
            nodes.y_m[node],
            nodes.z_m[node],
        )
        stride_m, every = since_s * math.hypot(nodes.vx_mps[node], nodes.vy_mps[node]), 1
        while every < _MOST_REFRESHES and 2 * every * stride_m <= hold_m:
            every *= 2
        moved_m2 = (x_m - anchor.x_m) ** 2 + (y_m - anchor.y_m) ** 2 + (z_m - anchor.z_m) ** 2
        holds = anchor.follows == refresh and refresh % every != 0 and moved_m2 < hold_m * hold_m
        was[node] = anchor.node if holds else RENEWED
        if not holds:
            anchor.x_m, anchor.y_m, anchor.z_m = x_m, y_m, z_m
            anchor.odometer_m = nodes.odometer_m[node]
        anchor.follows, anchor.node = refresh + 1, node
        places[0, node], places[1, node], places[2, node] = anchor.x_m, anchor.y_m, anchor.z_m
        places[3, node] = anchor.odometer_m
