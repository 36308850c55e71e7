"""Listen-before-talk, alone and beside real 802.11p stations, against closed forms."""

import numpy as np
import polars as pl
import pytest

from tests.made_up_traffic import ONE_CHANNEL, STILL_AIR, assert_same_tables, crowd, drive, row_of
from tests.reference import tables
from twin.controller.sharing.lbt import energy_threshold_dbm

# Whoever is in the cell gets the one unlicensed subchannel in every subframe.
SATURATED = {
    **STILL_AIR,
    **ONE_CHANNEL,
    "coexistence.scheme": "lbt",
    "radio.dedicated_subchannels": 1,
    "radio.unlicensed_subchannels": 1,
    "scheduler.resources_per_user": 20,
    "scheduler.penalty": 0,
    "vanet.packets_per_s": 4000,
    "vanet.lifetime_ms": 20,
    "vanet.min_bytes": 190,
    "vanet.max_bytes": 190,
}
RESERVING = SATURATED | {"lbt.boundary": "reservation"}
USER, STATION = row_of("v2i", 10), row_of("vanet", 15)


def occupied_share(run):
    lbt = run.summary["lbt"]
    return (lbt["data_s"] + lbt["reservation_s"]) / run.summary["simulated_s"]


def subframes_sent(run, vehicle="v2i0"):
    sent = run.allocations.filter(band="unlicensed", vehicle=vehicle)
    return (sent["cycle"] * 10 + sent["subframe"]).to_numpy()


@pytest.mark.parametrize(
    ("power_dbm", "expected_dbm"), [(33, -75.01), (23, -75.01), (18, -73.01), (10, -65.01)]
)
def test_the_energy_threshold_follows_the_power(power_dbm, expected_dbm):
    assert energy_threshold_dbm(power_dbm) == pytest.approx(expected_dbm, abs=0.01)


@pytest.mark.parametrize(("priority", "share"), [(1, 0.9811), (3, 0.9864)])
def test_a_lone_sender_pauses_only_for_its_defer_time_and_back_off(priority, share):
    """COT / (COT + Td + 4.5 CWmin)."""
    run = drive(
        USER, RESERVING | {"lbt.table": "downlink", "lbt.priority_class": priority}, step_s=2
    )
    assert occupied_share(run) == pytest.approx(share, abs=0.002)


@pytest.mark.parametrize(
    ("priority", "category", "airtime", "frames_per_s"),
    [(3, "be", 0.9718, 27.0), (4, "be", 0.9526, 58.2), (3, "vo", 0.8977, 230.4)],
)
def test_a_sender_and_a_station_follow_the_markov_chain(priority, category, airtime, frames_per_s):
    """The chain is on the two back-off counters, with bursts of 6 ms and frames of 344 µs.

    A tie counts for both. Here a burst ends with a subframe, and so is a little shorter.
    """
    changes = {"lbt.priority_class": priority, "vanet.access_category": category}
    long_cycles = {"scheduler.subframes": 40, "scheduler.resources_per_user": 80}
    run = drive(USER + STATION, RESERVING | changes | long_cycles, step_s=16, scheduler="greedy")
    assert occupied_share(run) == pytest.approx(airtime, abs=0.01)
    assert run.summary["vanet"]["messages_per_s"] == pytest.approx(frames_per_s, rel=0.1)


@pytest.mark.parametrize("priority", [1, 2])
def test_the_first_two_classes_starve_best_effort(priority):
    """Their longest waits, 61 and 97 µs, are under its AIFS of 110 µs."""
    run = drive(USER + STATION, RESERVING | {"lbt.priority_class": priority}, step_s=1)
    assert run.summary["vanet"]["messages_per_s"] == 0
    assert run.summary["vanet"]["packets"]["lost"]["expired"] > 3900


def test_after_its_longest_occupancy_a_silent_sender_misses_one_subframe():
    run = drive(USER, SATURATED, step_s=0.7)
    assert subframes_sent(run).tolist() == [ms for ms in range(700) if ms % 7]
    assert run.summary["lbt"]["failed_share"] == pytest.approx(1 / 7)
    assert run.summary["lbt"]["reservation_s"] == 0


@pytest.mark.parametrize(("distance_m", "defers"), [(160, True), (170, False)])
def test_a_sender_never_begins_during_a_frame_that_it_hears(distance_m, defers):
    """A frame arrives with −8.5 dBm − 30 log d: −75 dBm at 165 m."""
    cars = USER + row_of("vanet", 10 + distance_m)
    run = drive(cars, SATURATED | {"vanet.packets_per_s": 1000}, step_s=1)
    sent = subframes_sent(run)
    began_us = 1000 * sent[np.diff(sent, prepend=-2) > 1][:, None]
    _, start_us, end_us = map(np.array, zip(*tables.frames_us(run), strict=True))
    in_the_way = (start_us < began_us) & (began_us < end_us + 43 + 9)
    assert began_us.size > 100 and in_the_way.any() != defers


def test_each_sender_senses_for_itself():
    users = row_of("v2i", -300, 300)
    settings = SATURATED | {"cells.positions_m": [[-310, 0], [310, 0]]}
    run = drive(users + row_of("vanet", 420), settings)
    assert subframes_sent(run, "v2i0").size > 1.2 * subframes_sent(run, "v2i1").size > 0


@pytest.mark.parametrize(("preset", "boundary"), [("3gpp", "reservation"), ("adaptive", "gap")])
def test_threads_change_nothing_and_only_sent_pairs_are_listed(preset, boundary):
    settings = {"coexistence.scheme": "lbt", "lbt.boundary": boundary, "packets.per_s": 100}
    one, three = (
        drive(crowd(200, size_m=(400, 400)), settings, preset=preset, steps=3, threads=threads)
        for threads in (1, 3)
    )
    assert_same_tables(one, three)
    lbt, sent = one.summary["lbt"], one.allocations.filter(pl.col("band") == "unlicensed")
    assert 0 < lbt["failed_share"] < 1
    assert sent.height == round(lbt["granted"] * (1 - lbt["failed_share"]))
