"""Cellular users and 802.11p stations on the air together."""

import numpy as np
import pytest

from tests.made_up_traffic import ONE_CHANNEL, STILL_AIR, Car, drive, row_of
from tests.reference.tables import assert_balanced, frames_us

MUTUAL = {
    **STILL_AIR,
    **ONE_CHANNEL,
    "coexistence.interference": "mutual",
    "coexistence.scheme": "fixed-duty",
    "scheduler.resources_per_user": 20,
    "vanet.packets_per_s": 50,
}


def send_throughout(problem):
    """One dedicated and one unlicensed subchannel in every open subframe."""
    return [(0, t, k) for t in np.flatnonzero(problem.unlicensed_open[0]) for k in (0, 10)]


def beside_a_user(distance_m, settings=MUTUAL):
    cars = [Car("user", "v2i", -distance_m), Car("a", "vanet", 0, -50), Car("b", "vanet", 0, 50)]
    run = drive(cars, settings, step_s=2, scheduler=send_throughout)
    starts_us = np.array([start_us % 40_000 for _, start_us, _ in frames_us(run)])
    return run.summary["vanet"], (starts_us < 20_000).mean()


def test_stations_defer_to_cellular_energy_that_they_sense():
    vanet, in_cellular_period = beside_a_user(50)  # −64 dBm
    assert in_cellular_period == 0
    assert vanet["cbr"] == pytest.approx(0.5 + 100 * 485e-6, abs=0.005)


def test_they_lose_frames_to_energy_that_they_do_not_sense():
    vanet, in_cellular_period = beside_a_user(100)  # −70 dBm, against frames of −68.5 dBm
    assert in_cellular_period == pytest.approx(0.5, abs=0.1)
    receptions = vanet["receptions"]
    lost = receptions["lost"]["cellular_interference"] / receptions["generated"]
    assert lost == pytest.approx(in_cellular_period, abs=0.03)


def test_only_the_unlicensed_part_of_a_users_power_reaches_them():
    _, in_cellular_period = beside_a_user(50, MUTUAL | {"radio.share_power": True})  # −67 dBm
    assert in_cellular_period == pytest.approx(0.5, abs=0.1)


def test_a_far_user_does_no_harm():
    vanet, _ = beside_a_user(200)  # −78 dBm
    assert vanet["receptions"]["lost"]["cellular_interference"] == 0


def test_a_second_network_takes_air_time_and_stays_out_of_the_results():
    cars = row_of("vanet", 0, 10) + row_of("v2i", 20, 30) + row_of("v2v", 40, 50)
    alone = {**STILL_AIR, **ONE_CHANNEL, "coexistence.scheme": "off", "packets.model": "periodic"}
    first, both = (
        drive(cars, alone | {"vanet.second_network_load": load}, step_s=2) for load in (0, 0.4)
    )
    for books in ("packets", "receptions"):
        assert both.summary["vanet"][books]["generated"] == 40
    # Three transmitters, each with 0.4 × 25 frames a second of 800 bytes: 1152 µs.
    added = both.summary["vanet"]["cbr"] - first.summary["vanet"]["cbr"]
    assert added == pytest.approx(3 * 10 * 1152e-6, rel=0.02)
    assert_balanced(both)


def test_a_margin_leaves_out_the_senders_near_the_ends():
    cars = row_of("vanet", -450, -390, 0)
    run = drive(cars, {**ONE_CHANNEL, "statistics.margin_m": 100, "coexistence.scheme": "off"})
    samples = {b["distance_m"]: b["samples"] for b in run.summary["vanet"]["prr_by_distance"]}
    assert {d: n for d, n in samples.items() if n} == {50: 1, 400: 2, 450: 1}


@pytest.mark.parametrize("per_s", [10, 40])
def test_the_age_of_information_of_frames_at_random_instants(per_s):
    """Gaps are a period plus the difference of two uniforms: E[gap²] / 2 E[gap] = 7/12 period."""
    settings = {**STILL_AIR, "coexistence.scheme": "off", "vanet.packets_per_s": per_s}
    vanet = drive(row_of("vanet", *range(24)), settings, steps=160, step_s=0.03).summary["vanet"]
    assert vanet["age_ms"] == pytest.approx(7 / 12 * 1000 / per_s + vanet["latency_ms"], rel=0.04)
    assert vanet["throughput_mbps"] == pytest.approx(24 * per_s * 300 * 8 / 1e6, rel=0.04)
