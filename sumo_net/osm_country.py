"""Where a map's roads run through open country. OpenStreetMap seldom says where a town ends."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from sumo_net.files import Point
from sumo_net.osm_extract import Node

METRES_PER_DEGREE = 111_200
SAMPLE_M = 50.0
# A place is built up with this many houses, or junctions, within this many metres.
HOUSES = (3, 100.0)
JUNCTIONS = (4, 300.0)
# A shorter gap between houses is a park, a bridge, or a block that nobody has mapped.
MIN_COUNTRY_M = 1000.0


def in_open_country(
    roads: Sequence[Sequence[Node]], *, residential: Sequence[bool], houses: Sequence[Point]
) -> list[list[bool]]:
    """For each segment of each road. A residential street counts as a row of houses."""
    scale = METRES_PER_DEGREE * np.array([math.cos(math.radians(roads[0][0].lat)), 1])
    segments = [pair for road in roads for pair in pairwise(road)]
    ends_m = np.array(segments)[:, :, 1:] * scale
    along_m = ends_m[:, 1] - ends_m[:, 0]
    samples = (np.hypot(*along_m.T) // SAMPLE_M).astype(int) + 1
    segment = np.repeat(np.arange(len(segments)), samples)
    rank = np.arange(segment.size) - (samples.cumsum() - samples)[segment]
    points_m = ends_m[segment, 0] + along_m[segment] * ((rank + 0.5) / samples[segment])[:, None]

    lengths = [len(road) - 1 for road in roads]
    lined_m = points_m[np.repeat(residential, lengths)[segment]]
    houses_m = np.vstack([np.reshape(houses, (-1, 2)) * scale, lined_m])
    arms = Counter(node for pair in segments for node in pair)
    junctions_m = np.reshape([node[1:] for node, n in arms.items() if n > 2], (-1, 2)) * scale
    is_open = ~(
        _are_near(houses_m, points_m, *HOUSES) | _are_near(junctions_m, points_m, *JUNCTIONS)
    )
    if is_open.any():
        is_open[is_open.copy()] = _stretch_m(points_m[is_open]) >= MIN_COUNTRY_M
    mostly = np.bincount(segment, is_open) > samples / 2
    return [part.tolist() for part in np.split(mostly, np.cumsum(lengths)[:-1])]


def _are_near(
    things_m: NDArray[np.float64], points_m: NDArray[np.float64], count: int, within_m: float
) -> NDArray[np.bool_]:
    return KDTree(things_m).query_ball_point(points_m, within_m, return_length=True) >= count


def _stretch_m(points_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each point, the span of the unbroken stretch of road that it lies on."""
    pairs = KDTree(points_m).query_pairs(1.5 * SAMPLE_M, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(points_m),) * 2)
    count, stretch = connected_components(links, directed=False)
    low_m, high_m = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
    np.minimum.at(low_m, stretch, points_m)
    np.maximum.at(high_m, stretch, points_m)
    return np.hypot(*(high_m - low_m).T)[stretch]
