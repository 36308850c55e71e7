"""802.11p stations on one channel, against closed forms and a plain simulation."""

from itertools import groupby, pairwise

import numpy as np
import polars as pl
import pytest

from tests.made_up_traffic import ONE_CHANNEL, STILL_AIR, Car, drive, row_of
from tests.reference import csma
from tests.reference.tables import frames_us

# Under the power law a frame arrives with −8.5 dBm − 30 log d: −85 dBm at 355 m.
ALONE = {
    **STILL_AIR,
    **ONE_CHANNEL,
    "coexistence.scheme": "off",
    "vanet.min_bytes": 190,
    "vanet.max_bytes": 190,
    "scheduler.subframes": 200,  # few, long cycles: no cellular user needs them
    "coexistence.duty_cycle_ms": 200,
}
SATURATED = {"vanet.packets_per_s": 4000, "vanet.lifetime_ms": 5}


def stations(*xs_m, seconds=1, **changes):
    settings = ALONE | {f"vanet.{key}": value for key, value in changes.items()}
    return drive(row_of("vanet", *xs_m), settings, step_s=seconds)


def lost(run):
    return {cause for cause, count in run.summary["vanet"]["receptions"]["lost"].items() if count}


def prr_at(run, distance_m):
    bins = run.summary["vanet"]["prr_by_distance"]
    return next(row["prr"] for row in bins if row["distance_m"] == distance_m)


@pytest.mark.parametrize(
    ("count", "table"),
    [
        (1, (1, 1813.2, 0.6238)),
        (2, (0.8824, 1876.1, 0.6884)),
        (5, (0.6061, 1634.5, 0.7336)),
        (10, (0.3242, 1163.3, 0.7491)),
        (20, (0.0927, 522.1, 0.7558)),
    ],
)
def test_saturated_broadcast_follows_bianchis_chain(count, table):
    assert csma.saturated(count) == pytest.approx(table, rel=1e-3)
    run = drive(row_of("vanet", *[0] * count), ALONE | SATURATED, step_s=8)
    sent = run.packets.filter(attempts=1)
    good = sent.filter(pl.col("received") == count - 1).height
    delivery, good_per_s, busy = table
    assert good / sent.height == pytest.approx(delivery, rel=0.04)
    assert good / 8 == pytest.approx(good_per_s, rel=0.04)
    assert run.summary["vanet"]["cbr"] == pytest.approx(busy, abs=0.002)


@pytest.mark.parametrize(
    ("category", "aifs_us", "window"),
    [("vo", 58, 3), ("vi", 71, 7), ("be", 110, 15), ("bk", 149, 15)],
)
def test_a_lone_station_pauses_for_aifs_and_whole_slots(category, aifs_us, window):
    run = stations(0, packets_per_s=10_000, access_category=category)
    _, start_us, end_us = zip(*frames_us(run), strict=True)
    pauses_us = np.subtract(start_us[1:], end_us[:-1])
    assert set(pauses_us.tolist()) == {aifs_us + 13 * slots for slots in range(window + 1)}


@pytest.mark.parametrize(("size", "rate", "airtime_us"), [(190, 6, 344), (500, 18, 280)])
def test_a_frame_on_a_quiet_channel_goes_out_at_once(size, rate, airtime_us):
    run = stations(0, 10, seconds=4, min_bytes=size, max_bytes=size, rate_mbps=rate)
    assert run.packets.height == 80
    assert run.packets["latency_ms"].median() == pytest.approx(airtime_us / 1000)
    assert run.summary["vanet"]["cbr"] == pytest.approx(20 * airtime_us / 1e6)


def test_the_busy_ratio_can_leave_out_a_stations_own_frames():
    received_only = ALONE | {"statistics.cbr_own_frames": False}
    lone = drive(row_of("vanet", 0), received_only | SATURATED, steps=3, step_s=0.2)
    assert lone.summary["vanet"]["cbr"] == 0
    three = drive(row_of("vanet", 0, 10, 20), received_only, step_s=2)
    assert three.summary["vanet"]["cbr"] == pytest.approx(20 * 344e-6)


@pytest.mark.parametrize("per_s", [60, 100])
def test_delay_and_collisions_below_saturation_match_a_plain_simulation(per_s):
    run = stations(*[0] * 20, seconds=2, packets_per_s=per_s)
    frames = run.packets.sort("vehicle").partition_by("vehicle")
    arrivals_us = [[round(s * 1e6) for s in own["generated_s"]] for own in frames]
    delay_us, alone = np.array(csma.simulate(arrivals_us)).mean(axis=0)
    vanet = run.summary["vanet"]
    assert 1000 * vanet["access_delay_ms"] == pytest.approx(delay_us, rel=0.05)
    assert vanet["prr_closest"]["prr"] == pytest.approx(alone, abs=0.015)


def test_hidden_stations_collide_as_in_pure_aloha():
    """The outer two cannot hear each other. Each loses the frames that the other's overlap."""
    hidden = stations(-200, 0, 200, seconds=20, packets_per_s=100)
    outer = hidden.packets.filter(pl.col("vehicle") != "vanet1")
    assert 1 - outer["received"].mean() == pytest.approx(2 * 344e-6 * 100, rel=0.15)
    assert {"receiver_busy", "vanet_interference"} <= lost(hidden)
    assert prr_at(hidden, 400) == 0

    in_earshot = stations(-150, 0, 150, seconds=20, packets_per_s=100)
    assert prr_at(in_earshot, 150) > 0.995


@pytest.mark.parametrize(
    ("distance_m", "changes", "causes"),
    [
        (350, {}, set()),
        (360, {}, {"too_weak"}),
        (350, {"noise_dbm": -91.4}, set()),  # 6.58 dB, and 6 Mbit/s needs 6.5
        (350, {"noise_dbm": -91.2}, {"noise"}),
        (350, {"rate_mbps": 12}, {"noise"}),
    ],
)
def test_thresholds_of_reception(distance_m, changes, causes):
    run = stations(0, distance_m, **changes)
    assert lost(run) == causes
    assert prr_at(run, 350) == (0 if causes else 1)


def frames_and_receivers(run):
    """(station, start, end, how many received it), in the order of their starts."""
    received = run.packets.filter(attempts=1)["received"]
    frames = [(*frame, count) for frame, count in zip(frames_us(run), received, strict=True)]
    return sorted(frames, key=lambda frame: frame[1])


@pytest.mark.parametrize("receiver", ["plain", "veins"])
def test_of_two_frames_in_one_slot_the_strongest_or_the_first_gets_the_lock(receiver):
    """The last sender's slots begin first, and no way to a receiver is shorter than its own."""
    cars = [Car("rx", "vanet", 0), Car("near", "vanet", 0, 10), Car("far", "vanet", 100)]
    run = drive(cars, ALONE | SATURATED | {"vanet.receiver": receiver}, step_s=1)
    slots = [
        {name: count for name, _, _, count in together}
        for _, together in groupby(frames_and_receivers(run), key=lambda frame: frame[1])
    ]
    outcomes = {
        (*before, now["near"])
        for before, now in pairwise(slots)
        if len(before) == 1 and set(now) == {"near", "far"}
    }
    assert outcomes == {("rx", 1), ("near", 1), ("far", int(receiver == "plain"))}


@pytest.mark.parametrize(("receiver", "harmless_us"), [("plain", 0), ("veins", 32)])
def test_interference_that_ends_within_the_training_symbols(receiver, harmless_us):
    """From −400 m a frame is too weak to detect, and leaves one from 300 m an SINR of 3 dB."""
    run = stations(-400, 0, 300, seconds=5, packets_per_s=300, receiver=receiver)
    frames = frames_and_receivers(run)
    overlaps = [
        (first[2] - wanted[1], wanted[3])
        for before, first, wanted, after in zip(*(frames[k:] for k in range(4)), strict=False)
        if (first[0], wanted[0]) == ("vanet0", "vanet2")
        and max(before[2] - wanted[1], wanted[2] - after[1]) < 0
    ]
    assert sum(0 < overlap_us <= 32 for overlap_us, _ in overlaps) > 3
    assert all(count == (overlap_us <= harmless_us) for overlap_us, count in overlaps)


def test_an_error_curve_is_read_at_eb_n0():
    """At 100 m the SNR is 10 dB, and Eb/N0 at 6 Mbit/s is 12.2 dB."""
    curve = [[5, 1], [10, 0.4], [15, 0.015]]
    run = stations(0, 100, seconds=30, packets_per_s=100, noise_dbm=-78.5, error_curve=curve)
    expected = 1 - np.interp(10 + 10 * np.log10(10 / 6), *np.transpose(curve))
    assert prr_at(run, 100) == pytest.approx(expected, abs=0.02)


def test_energy_alone_makes_a_station_defer():
    """No preamble is detected, and the frames arrive with −63.7 dBm at 69 m, −66.3 at 85 m."""
    for distance_m, defers in ((69, True), (85, False)):
        run = stations(0, distance_m, packets_per_s=4000, preamble_threshold_dbm=0)
        expected = csma.saturated(2 if defers else 1)[2]
        assert run.summary["vanet"]["cbr"] == pytest.approx(expected, abs=0.005)


def test_a_sending_station_receives_nothing_unless_it_is_full_duplex():
    cars = row_of("vanet", 0, 10)
    half = drive(cars, ALONE | SATURATED, step_s=1)
    full = drive(cars, ALONE | SATURATED | {"radio.half_duplex": False}, step_s=1)
    assert lost(half) == {"expired", "half_duplex"}
    assert lost(full) == {"expired"}


def test_stations_on_other_channels_are_not_heard():
    run = drive(row_of("vanet", *range(300)), ALONE | {"vanet.channel_weights": [1, 0, 3]})
    sizes = sorted(run.packets["receivers"].unique() + 1)
    assert sum(sizes) == 300 and sizes[0] == pytest.approx(75, abs=20)
    assert run.summary["vanet"]["cbr_by_channel"][1] is None
