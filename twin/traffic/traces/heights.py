"""The heights of a network's lanes, for a trace that has none of its own."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twin.traffic.roster import States
from twin.traffic.xmlfiles import tags

_PIECE_M = 5.0
_CANDIDATES = 24
# Where roads cross or lie on top of each other, these add to a lane's distance [m].
_OTHER_LANE_M = 10.0
_OPPOSITE_HEADING_M = 6.0
_PER_M_CLIMBED = 0.2


class Heights:
    """Puts each vehicle on the lane that best fits its place, heading and last height."""

    def __init__(self, net: Path) -> None:
        from scipy.spatial import KDTree  # late: most networks are flat

        self._numbers: dict[str, int] = {}
        segments = []
        for _, name, attributes in tags(net):
            if name == "lane":
                lane = self._numbers.setdefault(attributes["id"], len(self._numbers))
                points = [[*p.split(","), 0][:3] for p in attributes["shape"].split()]
                segments += [(*a, *b, lane) for a, b in pairwise(points)]
        table = np.array(segments, dtype=np.float64)
        start_m, along_m = table[:, :3], table[:, 3:6] - table[:, :3]
        # In short pieces, so that the nearest middles belong to the nearest lanes.
        counts = (np.hypot(*along_m.T[:2]) // _PIECE_M).astype(np.intp) + 1
        segment = np.repeat(np.arange(len(table)), counts)
        piece = np.arange(segment.size) - (np.cumsum(counts) - counts)[segment]
        self._along_m = (along_m / counts[:, None])[segment]
        self._start_m = start_m[segment] + piece[:, None] * self._along_m
        self._lane = table[segment, 6]
        self._tree = KDTree((self._start_m + self._along_m / 2)[:, :2])
        self._last_m: dict[str, float] = {}

    def of(self, states: States, lanes: Sequence[str]) -> NDArray[np.float64]:
        place_m = np.column_stack([states.x_m, states.y_m])
        _, near = self._tree.query(place_m, range(1, min(_CANDIDATES, self._tree.n) + 1))
        start_m, along_m = self._start_m[near], self._along_m[near]
        offset_m, flat_m = place_m[:, None] - start_m[..., :2], along_m[..., :2]
        length_m = np.maximum(np.linalg.norm(flat_m, axis=2), 1e-9)
        share = np.clip((offset_m * flat_m).sum(axis=2) / length_m**2, 0, 1)
        z_m = start_m[..., 2] + share * along_m[..., 2]

        cost_m = np.linalg.norm(offset_m - share[..., None] * flat_m, axis=2)
        lane = np.array([self._numbers.get(name, -1) for name in lanes])
        cost_m += _OTHER_LANE_M * (self._lane[near] != lane[:, None])
        turn = np.arctan2(flat_m[..., 0], flat_m[..., 1]) - np.radians(states.angle_deg)[:, None]
        # A standing vehicle of a trace without angles has the heading 0, which says nothing.
        has_heading = (states.speed_mps != 0) | (states.angle_deg != 0)
        cost_m += _OPPOSITE_HEADING_M * has_heading[:, None] * (1 - np.cos(turn)) / 2
        last_m = np.array([self._last_m.get(name, np.nan) for name in states.ids])
        cost_m += _PER_M_CLIMBED * np.nan_to_num(np.abs(z_m - last_m[:, None]))

        best_m = z_m[np.arange(len(z_m)), cost_m.argmin(axis=1)]
        self._last_m = dict(zip(states.ids, best_m.tolist(), strict=True))
        return best_m
