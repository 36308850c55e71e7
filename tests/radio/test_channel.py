"""Mean gains against the published test values, and their random parts by statistics."""

import numpy as np
import pytest
from scipy import stats

import twin
from tests.made_up_traffic import block
from tests.radio.antennas import BARE_3GPP, loss_db, nodes_at, parts_for
from twin.radio.mean_gain import gain_table

WALL = [block(2, -1000, 3, 1000)]
HIGHWAY = {"radio.environment": "highway"}
NO_BLOCKERS = {"radio.blocker_height_m": 0}
WINNER = {"radio.channel": "winner-b1"}
SEPULCRE = {"radio.carrier_ghz": 5.89, "radio.antenna_height_m": 2, "radio.free_space_floor": True}


def along_x(settings, distances_m, buildings=(), **state):
    return loss_db(settings, [(d, 0) for d in distances_m], buildings, **state)


@pytest.mark.parametrize(
    ("changes", "buildings", "expected_db"),
    [
        ({}, (), [68.1913, 84.8913, 101.5913]),
        (HIGHWAY, (), [66.3794, 86.3794, 106.3794]),
        ({}, WALL, [80.0605, 110.0605, 140.0605]),
        (HIGHWAY, WALL, [80.0605, 110.0605, 140.0605]),
        ({"radio.buildings": False}, WALL, [68.1913, 84.8913, 101.5913]),
    ],
)
def test_tr37885_gives_the_test_vectors_of_ns3(changes, buildings, expected_db):
    settings = BARE_3GPP | NO_BLOCKERS | {"radio.carrier_ghz": 5} | changes
    assert along_x(settings, [10, 100, 1000], buildings) == pytest.approx(expected_db, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "expected_db"),
    [
        ({}, {10: 65.12, 100: 100.06, 300: 119.14}),
        (SEPULCRE, {10: 67.82, 50: 81.80, 100: 89.64, 200: 101.68, 300: 108.72, 500: 117.60}),
    ],
)
def test_winner_b1_in_line_of_sight(changes, expected_db):
    found_db = along_x(WINNER | changes, expected_db)
    assert found_db == pytest.approx(list(expected_db.values()), abs=0.006)


def test_winner_b1_around_a_corner():
    found_db = loss_db(WINNER, [(100, 50), (50, 100), (20, 30)], WALL)
    assert found_db == pytest.approx([128.33, 128.33, 98.56], abs=0.006)


def test_v2i_follows_the_macro_model_in_three_dimensions_and_through_walls():
    flat_m = np.sqrt(np.square([100, 500]) - 23.5**2)
    found_db = along_x(BARE_3GPP | {"radio.carrier_ghz": 2}, flat_m, WALL, to_base_stations=True)
    assert found_db == pytest.approx([90.50, 116.78], abs=0.006)


@pytest.mark.parametrize("carrier_ghz", [0.7, 2, 5.9, 28])
def test_v2i_takes_the_carrier_and_is_never_below_free_space(carrier_ghz):
    settings = BARE_3GPP | {"radio.carrier_ghz": carrier_ghz, "cells.antenna_height_m": 1.5}
    distance_m = np.geomspace(1, 5000, 30)
    friis_db = 20 * np.log10(4 * np.pi * distance_m * carrier_ghz * 1e9 / 299_792_458)
    macro_db = 128.1 + 37.6 * np.log10(distance_m / 1000) + 21 * np.log10(carrier_ghz / 2)
    assert friis_db[0] > macro_db[0] and friis_db[-1] < macro_db[-1]
    found_db = along_x(settings, distance_m, to_base_stations=True)
    assert found_db == pytest.approx(np.maximum(friis_db, macro_db), abs=1e-4)


def test_under_3gpp_a_car_in_the_way_costs_5_db():
    """TR 37.885's mean where antennas and blocker are level, and 4 dB more at 1000 m."""
    level = {"radio.antenna_height_m": twin.resolve(preset="3gpp").radio.antenna_height_m}
    assert np.median(blockage_db(level, 1000)) == pytest.approx(5 + 4, abs=0.1)


@pytest.mark.parametrize("exponent", [3, 2.2])
@pytest.mark.parametrize(("v2i", "antennas_db"), [(False, 6), (True, 11)])
def test_the_power_law_stops_at_one_metre_and_antennas_count(exponent, v2i, antennas_db):
    antennas = {"radio.antenna_gain_dbi": 3, "cells.antenna_gain_dbi": 8}
    settings = {"radio.path_loss_exponent": exponent, **antennas}
    expected_db = 31.5 + 10 * exponent * np.array([0, 0, 0, 2]) - antennas_db
    found_db = along_x(settings, [0, 0.5, 1, 100], to_base_stations=v2i)
    assert found_db == pytest.approx(expected_db, abs=1e-4)


def blockage_db(settings, distance_m):
    clear_db = along_x(BARE_3GPP | settings | NO_BLOCKERS, [distance_m])
    return along_x(BARE_3GPP | settings, [distance_m] * 40_000) - clear_db


@pytest.mark.parametrize(
    ("changes", "distance_m", "clear"),
    [
        ({}, 3, 1),
        ({}, 100, 0.3358),
        ({}, 300, 0.0343),
        (HIGHWAY, 100, 0.8403),
        (HIGHWAY, 300, 0.6084),
        (HIGHWAY, 600, 0.415),
    ],
)
def test_the_share_of_links_behind_a_vehicle(changes, distance_m, clear):
    adds_a_loss = stats.norm.sf(0, 9 + max(0, 15 * np.log10(distance_m) - 41), 4.5)
    share = (blockage_db(changes, distance_m) > 0).mean()
    assert share == pytest.approx((1 - clear) * adds_a_loss, abs=0.01)


@pytest.mark.parametrize(("blocker_m", "mean_db", "deviation_db"), [(3, 13, 4.5), (1.5, 9, 4)])
def test_the_loss_behind_a_vehicle(blocker_m, mean_db, deviation_db):
    """At 1000 m every urban link has one in the way, and the distance adds 4 dB."""
    found_db = blockage_db({"radio.blocker_height_m": blocker_m}, 1000)
    expected_db = np.maximum(
        0, stats.norm.ppf(np.linspace(0, 1, 9999)[1:-1], mean_db, deviation_db)
    )
    assert found_db.mean() == pytest.approx(expected_db.mean(), abs=0.1)
    assert found_db.std() == pytest.approx(expected_db.std(), abs=0.1)


@pytest.mark.parametrize(
    ("changes", "buildings", "v2i", "deviation_db", "decorrelation_m"),
    [
        ({}, (), False, 3, 10),
        ({}, WALL, False, 4, 10),
        (HIGHWAY, (), False, 3, 25),
        ({}, (), True, 8, 50),
    ],
)
def test_shadowing_is_gaussian_and_decorrelates_with_distance_moved(
    changes, buildings, v2i, deviation_db, decorrelation_m
):
    settings = BARE_3GPP | NO_BLOCKERS | changes
    median_db = along_x(settings, [100], buildings, to_base_stations=v2i)

    def shadow_db(moved_m):
        state = {"to_base_stations": v2i, "odometer_m": 1234 + moved_m / 2}  # at both ends
        shadowed = settings | {"radio.shadowing": True}
        return along_x(shadowed, [100] * 40_000, buildings, **state) - median_db

    first_db = shadow_db(0)
    assert first_db.std() == pytest.approx(deviation_db, rel=0.02)
    assert stats.kstest(first_db / deviation_db, "norm").statistic < 0.01
    assert abs(np.corrcoef(first_db[1:], first_db[:-1])[0, 1]) < 0.02
    for distances in (0, 0.1, 0.5, 1, 2, 4):
        correlation = np.corrcoef(first_db, shadow_db(distances * decorrelation_m))[0, 1]
        assert correlation == pytest.approx(np.exp(-distances), abs=0.04)


def test_shadowing_without_a_decorrelation_distance_is_new_at_each_refresh():
    settings = {"radio.shadowing": True, "radio.decorrelation_m": 0}
    now_db, later_db = (along_x(settings, [100] * 40_000, time_us=t) for t in (0, 100_000))
    assert now_db.std() == pytest.approx(3, rel=0.02)
    assert abs(np.corrcoef(now_db, later_db)[0, 1]) < 0.02


def test_a_link_has_the_same_mean_gain_both_ways():
    rng = np.random.default_rng(0)
    nodes = nodes_at(rng.uniform(-300, 300, (80, 2)), 77, odometer_m=rng.uniform(0, 500, 80))
    parts = parts_for({"preset": "3gpp"}, [block(-50, -50, 50, 50)])
    everyone = np.arange(80, dtype=np.int32)
    gains = gain_table(parts.propagation, parts.walls, nodes, everyone, everyone)
    np.testing.assert_allclose(gains, gains.T, rtol=1e-6)
