"""Distances are in three dimensions."""

import math

import pytest

import twin
from tests.made_up_traffic import STILL_AIR, Car, assert_same_tables, crowd, drive


def test_a_car_on_a_viaduct_is_100_m_from_the_one_below(cases):
    settings = {"vanet.channel_weights": [1]}
    with twin.Simulation(cases / "elevation", preset="3gpp", duration=2, settings=settings) as sim:
        for step in sim:
            assert sorted(step.vehicles["z_m"]) == [0, 100]
        vanet = sim.summary()["vanet"]
    samples = {row["distance_m"]: row["samples"] for row in vanet["prr_by_distance"]}
    assert samples[100] == vanet["receptions"]["generated"] == pytest.approx(40, abs=2)


@pytest.mark.parametrize("settings", [{}, {"scheduler.margin_db": 1}], ids=["planned", "realised"])
def test_the_power_law_and_the_pairing_count_heights(settings):
    cars = [Car("a", "v2v", 0), Car("b", "v2v", 30, z_m=40), Car("c", "v2v", 0, z_m=120)]
    run = drive(cars, STILL_AIR | settings, step_s=0.01)
    assert run.vehicles["peer"].to_list() == ["b", "a", None]
    snr_db = 23 - 31.5 - 30 * math.log10(50) + 134
    assert run.allocations["sinr_db"].to_list() == pytest.approx([snr_db] * 3, abs=1e-3)


@pytest.mark.parametrize("preset", ["paper", "3gpp"])
def test_a_town_on_a_plateau_is_as_one_at_sea_level(preset):
    def at(z_m):
        roads_m = [(x, y, z_m) for x in range(-500, 500, 20) for y in (-100, 100)]
        cars = [car._replace(z_m=z_m) for car in crowd(60)]
        return drive(cars, {"preset": preset}, roads_m=roads_m)

    assert_same_tables(at(0), at(800), ["allocations", "cycles", "duty_cycles", "packets"])


def test_a_mast_stands_on_the_ground_and_not_on_the_bridge_beside_it():
    roads_m = [(x, 0, 10) for x in range(-100, 100, 20)] + [(0, 0, 60)]
    settings = STILL_AIR | {"radio.channel": "tr37885", "radio.carrier_ghz": 2}
    run = drive([Car("a", "v2i", 100, z_m=60)], settings, step_s=0.01, roads_m=roads_m)
    loss_db = 128.1 + 37.6 * math.log10(math.hypot(100, 61.5 - 35) / 1000)
    assert run.allocations["sinr_db"][0] == pytest.approx(23 - loss_db + 134, abs=1e-3)
