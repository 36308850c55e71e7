"""The table of receptions and the map, against the other accounts and against closed forms."""

import math

import polars as pl
import pytest

from tests.made_up_traffic import ONE_CHANNEL, STILL_AIR, Car, crowd, drive, row_of

ON = {"record.tables": ["receptions"]}
LEAVING = [car._replace(id=f"gone{k}", steps=range(2)) for k, car in enumerate(crowd(9, seed=3))]
CARS = crowd(70, size_m=(900.0, 300.0)) + LEAVING
IS_DELIVERED = pl.col("outcome") == "delivered"


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("3gpp", {}),
        ("80211p", {"vanet.packets_per_s": 100}),
        ("lte-mode4", {}),
        ("nr-mode2", {"statistics.margin_m": 200}),
    ],
)
def test_the_counts_are_those_of_packets_the_summary_and_the_map(preset, settings):
    run = drive(CARS, ON | settings, steps=5, preset=preset)
    rows = run.receptions
    assert run.packets["packet"].is_unique().all()
    assert rows.select("packet", "receiver").is_unique().all()
    counted = rows.group_by("packet").agg(rows=pl.len(), delivered=IS_DELIVERED.sum())
    both = run.packets.join(counted, on="packet", how="left").fill_null(0)
    assert both["rows"].to_list() == both["receivers"].to_list()
    assert both["delivered"].to_list() == both["received"].to_list()
    assert rows.filter(IS_DELIVERED)["sinr_db"].null_count() == 0
    disturbed = rows.filter(pl.col("outcome").str.contains("interference|busy"))
    assert disturbed.height > 0
    assert disturbed["interferer"].null_count() <= 0.01 * disturbed.height  # it has left

    for (technology,), own in rows.group_by("technology"):
        places = run.places.filter(technology=technology)
        if technology != "cellular":
            figures = run.summary[technology]["receptions"]
            lost = dict(own.filter(~IS_DELIVERED)["outcome"].value_counts().rows())
            assert lost == {cause: count for cause, count in figures["lost"].items() if count}
            own = own.filter(pl.col("distance_m") <= 100)
        assert places["receptions"].sum() == own.height
        assert places["delivered"].sum() == own.filter(IS_DELIVERED).height

    off = drive(CARS, settings, steps=5, preset=preset)
    assert off.receptions.is_empty()
    assert off.packets.equals(run.packets)
    assert off.places.equals(run.places)


def test_a_hidden_station_is_named_with_the_sinr_that_it_leaves():
    """The outer two cannot hear each other. Under the power law, SIR = (300 m / 200 m)^α."""
    settings = {**ON, **STILL_AIR, **ONE_CHANNEL, "vanet.packets_per_s": 300}
    run = drive(
        row_of("vanet", -200.0, 0.0, 300.0), settings | {"radio.path_loss_exponent": 3.0}, steps=5
    )
    rows = run.receptions.filter(vehicle="vanet0", receiver="vanet1").drop_nulls("interferer")
    assert set(rows["interferer"]) == {"vanet2"}
    snr = 10 ** (run.receptions.filter(vehicle="vanet0", receiver="vanet1")["sinr_db"].max() / 10)
    assert rows["sinr_db"].min() == pytest.approx(-10 * math.log10(1 / snr + 1.5**-3), abs=0.01)


@pytest.mark.parametrize(
    ("limit", "kept"),
    [
        ({"receptions.vehicles": ["car3", "car7"]}, pl.col("vehicle").is_in(["car3", "car7"])),
        ({"receptions.area_m": [[500, 500], [0, -500]]}, pl.col("x_m") >= 0),
        ({"receptions.start_s": 0.1, "receptions.end_s": 0.3}, pl.col("step").is_between(1, 2)),
    ],
)
def test_a_limit_keeps_whole_messages(limit, kept):
    cars = crowd(20)
    whole, part = (drive(cars, ON | more, steps=4, preset="lte-mode4") for more in ({}, limit))
    expected = whole.receptions.join(whole.packets.filter(kept), on="packet", how="semi")
    assert 0 < part.receptions.height < whole.receptions.height
    assert part.receptions.equals(expected)


def test_the_map_tells_a_crowded_square_from_a_quiet_one_and_from_one_without_samples():
    crowded = [
        car._replace(x_m=car.x_m + 425, y_m=car.y_m + 425)
        for car in crowd(60, size_m=(40, 40), speed_mps=0)
    ]
    quiet = row_of(None, -490.0, -480.0, -470.0, y_m=-490.0, name="quiet")
    cars = [*crowded, *quiet, Car("alone", None, -490.0, 490.0)]
    run = drive(cars, {"vanet.packets_per_s": 50, "radio.cutoff_m": 600}, steps=10, preset="80211p")
    low, alone, high = run.places.rows(named=True)
    assert [(row["x_m"], row["y_m"]) for row in (low, alone, high)] == [
        (-475, -475),
        (-475, 475),
        (425, 425),
    ]
    assert (alone["enough_samples"], alone["prr_near"]) == (False, None)
    assert high["prr_near"] < 0.9 < low["prr_near"]
    # Three stations send 50 frames a second, of about half a millisecond; half a period old.
    assert low["cbr"] == pytest.approx(3 * 50 * 0.0005, rel=0.15)
    assert low["age_ms"] < 20 < high["age_ms"]
