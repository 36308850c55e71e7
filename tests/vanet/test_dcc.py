"""Congestion control, against LIMERIC's fixed points and the tables of TS 102 687."""

import numpy as np
import polars as pl
import pytest

from tests.made_up_traffic import ONE_CHANNEL, STILL_AIR, drive, row_of
from tests.reference.tables import frames_us
from twin.vanet import dcc
from twin.vanet.stations import STATION

ALONE = {
    **STILL_AIR,
    **ONE_CHANNEL,
    "coexistence.scheme": "off",
    "vanet.min_bytes": 190,  # 344 µs
    "vanet.max_bytes": 190,
    "vanet.packets_per_s": 50,
    "scheduler.subframes": 40,
}


def stations(count, kind, seconds, **changes):
    settings = ALONE | {f"vanet.{key}": value for key, value in changes.items()}
    return drive(row_of("vanet", *[0] * count), settings | {"vanet.dcc": kind}, step_s=seconds)


@pytest.mark.parametrize(
    ("count", "others", "share"),
    [
        (5, 0, 0.03),
        (10, 0, 0.029143),
        (50, 0, 0.010737),
        (200, 0, 0.003188),
        (500, 0, 0.001325),
        (1200, 0, 0.0006),
        (100, 0.5, 0.001588),
        (100, 0.7, 0.0006),
    ],
)
@pytest.mark.parametrize("settled", [0, 100])
def test_limeric_reaches_its_fixed_point(count, others, share, settled):
    """δ = β (target − B) / (α + K β), with or without the first steps that lead straight there."""
    rules, station = dcc.rules_for("adaptive", 344), np.zeros(1, STATION).view(np.recarray)[0]
    station.share, station.measurements = 0.0153, settled
    for k in range(1, 500):
        station.busy_us = round(100_000 * min(others + count * station.share, 1))
        dcc.follow_busy_ratio(rules, station, 100_000 * k)
    assert station.share == pytest.approx(share, rel=0.01)


@pytest.mark.parametrize(("count", "cbr"), [(50, 0.537), (100, 0.6), (200, 0.638)])
def test_saturated_stations_rest_there_within_a_second(count, cbr):
    vanet = stations(count, "adaptive", 1).summary["vanet"]
    assert vanet["cbr"] == pytest.approx(cbr, abs=0.03)
    assert cbr - 0.03 < count * vanet["messages_per_s"] * 344e-6 < 1.2 * cbr  # some overlap


@pytest.mark.parametrize(
    ("kind", "count", "size", "interval_ms"),
    [
        ("adaptive", 1, 190, 25),
        ("reactive", 1, 190, 50),
        ("reactive", 1, 500, 100),
        ("reactive", 100, 190, 100),  # a busy ratio of 0.34: the first active state
    ],
)
def test_the_gate_keeps_frames_apart(kind, count, size, interval_ms):
    run = stations(count, kind, 2, min_bytes=size, max_bytes=size)
    own_us = [start_us for vehicle, start_us, _ in frames_us(run) if vehicle == "vanet0"]
    assert np.median(np.diff(own_us)) == pytest.approx(1000 * interval_ms, rel=0.02)


def test_a_withheld_frame_lowers_the_rate_and_is_no_failed_reception():
    run = stations(2, "reactive", 2)
    vanet, packets = run.summary["vanet"], run.summary["vanet"]["packets"]
    assert vanet["messages_per_s"] == pytest.approx(20, abs=1) and vanet["prr_near"] == 1
    assert packets["lost"]["congestion_control"] == pytest.approx(2 * 2 * 30, abs=5)
    assert packets["generated"] == sum(packets["lost"].values()) + sum(
        packets[key] for key in ("delivered", "queued")
    )
    assert run.packets.filter(pl.col("attempts") == 1)["latency_ms"].max() < 41  # the newest
