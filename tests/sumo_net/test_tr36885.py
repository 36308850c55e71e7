import math
import re
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import shapely
from scipy import stats

import sumo_net
from sumo_net.files import parse_shape
from twin.errors import ParameterError


def elements(config, suffix, tag):
    return list(ElementTree.parse(config.with_suffix(suffix)).iter(tag))


def buildings(config):
    polys = elements(config, ".poly.xml", "poly")
    assert {poly.get("type") for poly in polys} == {"building"}
    return [shapely.Polygon(parse_shape(poly.get("shape"))) for poly in polys]


def counts(fcd):
    return set(fcd.group_by("time").len()["len"])


def steps_m(fcd):
    dx, dy = (pl.col(axis).diff().over("id") for axis in "xy")
    return fcd.select((dx**2 + dy**2).sqrt()).to_series().drop_nulls()


def test_default_grid_is_that_of_the_tr(tmp_path, drive):
    config = sumo_net.urban(tmp_path)
    assert config == tmp_path / "urban.sumocfg"
    assert float(elements(config, ".sumocfg", "end")[0].get("value")) == 3600
    boundary = elements(config, ".net.xml", "location")[0].get("convBoundary")
    assert [float(value) for value in boundary.split(",")] == [0, 0, 1299, 750]

    # Three streets each way, each 14 m of lanes and two 3 m sidewalks; the rest is built on.
    blocks = buildings(config)
    assert len(blocks) == 16
    assert shapely.union_all(blocks).area == pytest.approx((1299 - 60) * (750 - 60))
    lanes = [
        shapely.LineString(parse_shape(e.get("shape")))
        for e in elements(config, ".net.xml", "lane")
    ]
    assert shapely.union_all(blocks).distance(shapely.MultiLineString(lanes)) > 3

    fcd, warnings = drive(config, "--end=0.1")
    assert warnings == ""
    assert len(fcd) == round(4 * 3 * (1299 + 750) / (2.5 * 15 / 3.6))
    assert set(fcd["time"]) == {0}
    np.testing.assert_allclose(fcd["speed"], 15 / 3.6, atol=1e-3)


def test_grid_keeps_count_and_speed_and_turns_as_the_tr_says(tmp_path, drive):
    config = sumo_net.urban(tmp_path, speed_kmh=60, blocks=(2, 1), duration_s=240)
    fcd, warnings = drive(config, "--device.fcd.period=0.5")
    assert warnings == ""
    assert counts(fcd) == {round(4 * (866 + 2 * 250) / (2.5 * 60 / 3.6))}
    assert fcd.group_by("time").agg(pl.mean("speed"))["speed"].min() > 0.95 * 60 / 3.6
    assert not shapely.contains_xy(
        shapely.union_all(buildings(config)), fcd["x", "y"].to_numpy()
    ).any()
    assert fcd["x"].is_between(0, 866).all() and fcd["y"].is_between(0, 250).all()

    links = elements(config, ".net.xml", "connection")
    direction = {(c.get("from"), c.get("to")): c.get("dir") for c in links}
    on_roads = fcd.filter(~pl.col("lane").str.starts_with(":"))
    paths = on_roads.group_by("id").agg(pl.col("lane").str.head(-2))["lane"]
    turns = [direction[a, b] for path in paths for a, b in pairwise(path) if a != b]
    taken = np.array([turns.count(way) for way in "slr"])
    assert taken.sum() > 1000
    assert stats.chisquare(taken, taken.sum() * np.array([0.5, 0.25, 0.25])).pvalue > 0.001


@pytest.mark.parametrize("speed_kmh", [15, 60, 300])
def test_densest_grid_that_is_accepted_keeps_its_speed(tmp_path, drive, speed_kmh):
    grid = {"speed_kmh": speed_kmh, "blocks": (1, 1), "duration_s": 90}
    with pytest.raises(ParameterError, match="vehicles_per_km") as refusal:
        sumo_net.urban(tmp_path, vehicles_per_km=1200, **grid)
    densest = int(re.search(r"to (\d+) or less", str(refusal.value))[1])
    config = sumo_net.urban(tmp_path, vehicles_per_km=densest, **grid)
    fcd, warnings = drive(config, "--device.fcd.period=2")
    assert warnings == ""
    assert counts(fcd) == {round(densest * 0.683)}
    assert fcd["speed"].mean() > 0.95 * speed_kmh / 3.6


@pytest.mark.parametrize(
    ("speed_kmh", "length_m", "vehicles_per_km"),
    [(140, 500, None), (70, 100, 500), (300, 100, 200)],
)
def test_freeway_vehicles_come_back_at_a_steady_pace(
    tmp_path, drive, speed_kmh, length_m, vehicles_per_km
):
    config = sumo_net.freeway(
        tmp_path,
        speed_kmh=speed_kmh,
        length_m=length_m,
        vehicles_per_km=vehicles_per_km,
        duration_s=52,
    )
    fcd, warnings = drive(config)
    assert warnings == ""
    speed_mps = speed_kmh / 3.6
    assert counts(fcd) == {round((vehicles_per_km or 6000 / (2.5 * speed_mps)) * length_m / 1000)}
    assert fcd["speed"].min() > 0.95 * speed_mps
    # No jump, not even on the outer lane of a U-turn.
    assert steps_m(fcd).max() < 1.01 * 0.1 * speed_mps
    assert fcd["x"].is_between(0, length_m).all()
    straight = fcd.filter(pl.col("x").is_between(15, length_m - 15))
    assert set(straight["y"]) == {-10, -6, -2, 2, 6, 10}
    along, _ = np.histogram(straight["x"], bins=5)
    np.testing.assert_allclose(along, along.mean(), rtol=0.1)


def test_the_seed_decides_the_traffic_and_the_duration_does_not(tmp_path, drive):
    def first_seconds(name, **arguments):
        config = sumo_net.urban(tmp_path / name, speed_kmh=60, blocks=(1, 1), **arguments)
        return drive(config, "--end=30", "--device.fcd.period=1")[0]

    short = first_seconds("short", duration_s=30, seed=1)
    assert short.equals(first_seconds("long", duration_s=1e7, seed=1))
    assert not short.equals(first_seconds("other", duration_s=30, seed=2**40))
    for file in ("urban.net.xml", "urban.rou.xml", "urban.turns.xml"):
        assert (tmp_path / "short" / file).read_bytes() == (tmp_path / "long" / file).read_bytes()


def test_traffic_lights_make_queues_that_clear(tmp_path, drive):
    config = sumo_net.urban(
        tmp_path, speed_kmh=60, blocks=(1, 1), traffic_lights=True, duration_s=300
    )
    assert len(elements(config, ".net.xml", "tlLogic")) == 1
    fcd, warnings = drive(config, "--device.fcd.period=2")
    assert warnings == ""
    assert counts(fcd) == {66} and fcd["time"].min() == 0
    late = fcd.filter(pl.col("time") > 100)
    assert (late["speed"] < 0.1).mean() > 0.2
    assert late.group_by("id").agg(pl.max("speed"))["speed"].min() > 3


@pytest.mark.parametrize(
    ("builder", "name", "value"),
    [
        *(
            (builder, name, value)
            for builder in ("urban", "freeway")
            for name in ("speed_kmh", "vehicles_per_km", "duration_s")
            for value in (math.nan, math.inf, 0, -1, 1e9, "15", True)
        ),
        ("urban", "speed_kmh", 5),  # 2.5 s apart is less than a car's length
        ("urban", "vehicles_per_km", 0.01),
        ("freeway", "vehicles_per_km", 1100),
        ("urban", "blocks", (0, 3)),
        ("urban", "blocks", (3, 51)),
        ("urban", "blocks", (2.5, 3)),
        ("urban", "blocks", "3x3"),
        ("urban", "seed", -1),
        ("freeway", "seed", 0.5),
        ("freeway", "length_m", 99),
        ("freeway", "length_m", math.nan),
    ],
)
def test_bad_value_is_refused_by_name_and_nothing_is_written(tmp_path, builder, name, value):
    with pytest.raises(ParameterError, match=name):
        getattr(sumo_net, builder)(tmp_path / "out", **{name: value})
    assert not list(tmp_path.iterdir())


def test_too_many_vehicles_are_refused_with_the_limit(tmp_path):
    with pytest.raises(ParameterError, match="limit is 500,000"):
        sumo_net.urban(tmp_path, blocks=(50, 50))


def test_parse_blocks():
    assert sumo_net.parse_blocks("10x9") == sumo_net.parse_blocks(" 10 × 9 ") == (10, 9)
    for text in ("3", "3x", "0x3", "3x3x3", "-1x2", "1.5x2", "99x1"):
        with pytest.raises(ParameterError, match="blocks"):
            sumo_net.parse_blocks(text)


@pytest.mark.parametrize("seed", [0, 1])
def test_ordinary_drivers_all_start_at_once_and_nobody_brakes_hard(tmp_path, drive, seed):
    config = sumo_net.urban(tmp_path, speed_kmh=60, traffic_lights=True, duration_s=2, seed=seed)
    fcd, warnings = drive(config)
    assert warnings == ""
    assert counts(fcd) == {590}
