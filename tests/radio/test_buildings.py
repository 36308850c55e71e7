"""Line of sight against shapely, and link tables against brute force."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.made_up_traffic import block, drive
from tests.radio.antennas import BARE_3GPP, nodes_at, parts_for
from twin.radio.links import link_table
from twin.radio.mean_gain import gain_table


def blocked_by_twin(buildings, positions_m):
    """(n, n): where buildings change the gain."""
    nodes, everyone = nodes_at(positions_m), np.arange(len(positions_m), dtype=np.int32)
    gains = [
        gain_table(parts.propagation, parts.walls, nodes, everyone, everyone)
        for parts in (parts_for(BARE_3GPP, buildings), parts_for(BARE_3GPP))
    ]
    return gains[0] != gains[1]


def blocked_by_shapely(buildings, positions_m):
    ends = np.stack(np.broadcast_arrays(positions_m[:, None], positions_m[None]), axis=2)
    walls = shapely.STRtree([shapely.LinearRing(outline) for outline in buildings])
    blocked = np.zeros(ends.shape[:2], bool)
    blocked.flat[walls.query(shapely.linestrings(ends.reshape(-1, 2, 2)), "intersects")[0]] = True
    return blocked


def shapes(file, tag, **attributes):
    return [
        np.array([point.split(",") for point in element.get("shape").split()], float)
        for element in ET.parse(file).iter(tag)
        if attributes.items() <= element.attrib.items()
    ]


def test_line_of_sight_among_the_buildings_of_erlangen(shared):
    folder = shared / "scenarios" / "erlangen"
    buildings = shapes(folder / "erlangen.poly.xml", "poly", type="building")
    assert len(buildings) == 743
    on_roads_m = np.unique(np.vstack(shapes(folder / "erlangen.net.xml", "lane")), axis=0)
    from_centre_m = np.hypot(*(on_roads_m - np.median(np.vstack(buildings), axis=0)).T)
    positions_m = np.random.default_rng(0).permutation(on_roads_m[from_centre_m < 600])[:200]
    expected = blocked_by_shapely(buildings, positions_m)
    assert 0.05 < expected.mean() < 0.95
    assert np.array_equal(blocked_by_twin(buildings, positions_m), expected)


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_line_of_sight_along_the_axes_and_from_outside_the_built_area(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(-100, 100, (rng.integers(1, 12), 1, 2))
    buildings = list(corners + rng.uniform(-30, 30, (len(corners), rng.integers(3, 7), 2)))
    positions_m = 40.0 * rng.integers(-6, 7, (25, 2))
    expected = blocked_by_shapely(buildings, positions_m)
    assert np.array_equal(blocked_by_twin(buildings, positions_m), expected)


@pytest.mark.parametrize("count", [0, 1, 150])
@pytest.mark.parametrize(
    ("cutoff_m", "cutoff_nlos_m", "keep_m"), [(0, 0, 0.0), (400, 150, 0.0), (200, 100, 300.0)]
)
def test_a_link_table_holds_just_the_links_within_the_cutoff(
    count, cutoff_m, cutoff_nlos_m, keep_m
):
    rng = np.random.default_rng(count)
    buildings = [block(x, y, x + 80, y + 60) for x, y in rng.uniform(-600, 600, (20, 2))]
    cuts = {"radio.cutoff_m": cutoff_m, "radio.cutoff_nlos_m": cutoff_nlos_m}
    parts = parts_for({"preset": "3gpp", **cuts}, buildings)
    positions_m = rng.uniform(-700, 700, (200, 2))
    nodes, sources = nodes_at(positions_m), np.arange(0, 200, 2, dtype=np.int32)
    targets = rng.permutation(200)[:count].astype(np.int32)
    links = link_table(parts.propagation, parts.walls, nodes, sources, targets, keep_m)

    distance_m = np.linalg.norm(positions_m[sources, None] - positions_m[targets], axis=2)
    blocked = blocked_by_shapely(buildings, positions_m)[np.ix_(sources, targets)]
    limit_m = np.maximum(np.where(blocked, cutoff_nlos_m, cutoff_m), keep_m) if cutoff_m else np.inf
    kept = distance_m <= limit_m
    listed = np.repeat(np.arange(sources.size), np.diff(links.start)), links.target
    assert sorted(zip(*listed, strict=True)) == sorted(zip(*np.nonzero(kept), strict=True))
    gains = gain_table(parts.propagation, parts.walls, nodes, sources, targets)
    itself = sources[:, None] == targets
    gains[itself], distance_m[itself] = 0, np.inf
    np.testing.assert_allclose(links.gain, gains[listed], rtol=1e-5)
    np.testing.assert_allclose(links.distance_m, distance_m[listed], rtol=1e-6)


@pytest.mark.parametrize(
    ("buildings", "changes", "loss_at_1_m_db", "slope_db"),
    [
        ([block(0, 0, 9, 9)], {}, 51.42, 30),
        ([block(0, 0, 9, 9)], {"radio.buildings": False}, 52.80, 16.7),
        ([block(5e6, 0, 5e6 + 9, 9)], {}, 52.80, 16.7),
        ([], {}, 52.80, 16.7),
    ],
)
def test_the_radius_follows_the_law_that_the_links_get(
    buildings, changes, loss_at_1_m_db, slope_db
):
    derived = drive([], {"preset": "3gpp", **changes}, buildings=buildings).derived
    expected_m = 10 ** ((23 + 6 + 75 - loss_at_1_m_db) / slope_db)
    assert derived["radius_m"] == pytest.approx(expected_m, rel=0.002)


def test_paper_says_that_it_ignores_buildings(tiny):
    lines = []
    drive(
        [],
        {"scenario.source": tiny / "flow.sumocfg"},
        buildings=[block(0, 0, 9, 9)] * 2,
        notify=lines.append,
    )
    assert any("2 buildings" in line and "3gpp" in line for line in lines)
