"""CAMs by ETSI's rules, on both broadcast technologies."""

import numpy as np
import polars as pl
import pytest

import twin
from tests.made_up_traffic import Car, crowd, drive

CAM = {"vanet.messages": "cam", "sidelink.messages": "cam", "cells.spacing_m": 0}
STEADY_MS = {0: 1000, 15: 1000, 30: 500, 50: 300, 70: 300, 80: 200, 140: 200, 144: 200, 145: 100}


def intervals_ms(packets):
    rows = packets.sort("generated_s").group_by("vehicle").agg(pl.col("generated_s").diff())
    return {name: np.rint(1000 * np.array(gaps[1:])).tolist() for name, gaps in rows.rows()}


@pytest.mark.parametrize("preset", ["80211p", "lte-mode4"])
@pytest.mark.parametrize("step_s", [0.1, 1])
def test_the_intervals_at_a_steady_speed(preset, step_s):
    cars = [Car(str(kmh), None, 0, 5 * k, kmh / 3.6) for k, kmh in enumerate(STEADY_MS)]
    run = drive(cars, CAM | {"preset": preset}, steps=round(4 / step_s), step_s=step_s)
    found = {int(name): set(gaps) for name, gaps in intervals_ms(run.packets).items()}
    assert found == {kmh: {ms} for kmh, ms in STEADY_MS.items()}


@pytest.mark.parametrize("preset", ["80211p", "lte-mode4"])
def test_sizes_are_the_measured_ones_and_vehicles_start_out_of_step(preset):
    run = drive(crowd(300, speed_mps=0), CAM | {"preset": preset}, steps=3, step_s=1)
    shares = run.packets["size_bytes"].value_counts(normalize=True).rows()
    assert dict(shares) == pytest.approx({200: 0.332, 300: 0.289, 360: 0.142, 455: 0.237}, abs=0.04)
    by_tenth = np.bincount((run.packets["generated_s"] * 10).cast(int) % 10)
    assert by_tenth.max() < 0.16 * by_tenth.sum()
    counts = run.summary["vanet" if preset == "80211p" else "sidelink"]["packets"]
    assert counts["generated"] == 900 == run.packets.height + counts["queued"]


def test_a_change_of_speed_in_sumo_brings_a_cam_and_three_more_at_its_interval():
    settings = CAM | {"scenario.vehicles_per_km": 1, "scenario.speed_kmh": 5}
    with twin.Simulation("freeway", preset="80211p", duration=6, settings=settings) as simulation:
        made_s, changed = [], False
        for step in simulation:
            car = step.vehicles["vehicle"][0]
            made_s += step.packets.filter(vehicle=car)["generated_s"].to_list()
            if len(made_s) == 1 and not changed and step.time_s > made_s[0] + 0.1:
                simulation.sumo.vehicle.setSpeedMode(car, 0)
                simulation.sumo.vehicle.setSpeed(car, 2.5)
                changed = True
    first, *others = np.rint(1000 * np.diff(made_s)).tolist()
    assert first in (300, 400) and others[:4] == [first] * 3 + [1000]


def test_congestion_control_stretches_the_interval_and_drops_nothing_at_its_gate():
    cars = [car._replace(vx_mps=45, vy_mps=0) for car in crowd(200, size_m=(200, 20))]
    run = drive(cars, CAM | {"preset": "80211p", "vanet.dcc": "reactive"}, steps=4, step_s=1)
    late = run.packets.filter(pl.col("generated_s") > 1)
    assert np.mean([gap for gaps in intervals_ms(late).values() for gap in gaps]) > 190
    assert (late["outcome"] == "congestion_control").mean() < 0.02


def test_waiting_cams_are_counted_and_sent_in_order():
    """A cell that never leaves the band holds them back for two seconds."""
    settings = CAM | {"coexistence.scheme": "fixed-duty", "coexistence.duty_cycle_ms": 4000}
    settings |= {"vanet.lifetime_ms": 3000, "vanet.channel_weights": [1]}
    cars = [Car("user", "v2i", 0), Car("car", "vanet", 0, 0, 50 / 3.6)]
    held = drive(cars, settings, steps=18).summary["vanet"]["packets"]
    assert held["generated"] == held["queued"] == 6
    assert set(intervals_ms(drive(cars, settings, steps=30).packets)["car"]) == {300}
