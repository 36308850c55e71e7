"""What users get from the log of receptions and from the map: stories, pictures and GeoJSON."""

import json
import re

import polars as pl
import pytest

import twin
from tests.record.made_up import write_run
from twin.record import layout
from twin.results.places import SCHEMA
from twin.view.story import story

SQUARES = [
    ("vanet", 25.0, 25.0, 50.0, 90, 900, 891, True, 0.99, 0.05, 55.0, "noise", 1.0),
    ("vanet", 75.0, 25.0, 50.0, 90, 900, 450, True, 0.5, 0.7, 300.0, "receiver_busy", 0.8),
    ("vanet", 125.0, 25.0, 50.0, 1, 2, 0, False, 0.0, 0.1, None, "too_weak", 1.0),
]


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    settings = {"record.tables": ["packets", "receptions"]}
    out = tmp_path_factory.mktemp("heard")
    return twin.run("freeway", preset="80211p", duration=0.3, settings=settings, out=out)


def with_map(folder, **options):
    folder = twin.Run(write_run(folder, **options)).folder
    pl.DataFrame(SQUARES, SCHEMA, orient="row").write_parquet(folder / layout.PLACES)
    return folder


def test_a_story_names_the_nearest_listener_and_every_cause(heard):
    told = dict(story(heard))
    packet = int(told["Worst"].split()[1].rstrip(","))
    rows = heard.receptions.filter(packet=packet).sort("distance_m")
    assert set(rows["vehicle"]) == {told["Vehicle"]}
    lines = story(heard, packet=packet)
    causes = {text.partition(":")[0] for label, text in lines if label == "Lost to"}
    assert causes == set(rows["outcome"]) - {"delivered"}
    assert dict(lines)["Heard by"].startswith(
        rows.filter(outcome="delivered")["receiver"][0] + " ("
    )


@pytest.mark.parametrize("asked", [{"vehicle": "nobody"}, {"packet": -4}, {"packet": 10**30}])
def test_an_unknown_vehicle_or_packet_is_refused(heard, asked):
    with pytest.raises(twin.ParameterError, match=r"no (vehicle|packet)"):
        story(heard, **asked)


@pytest.mark.parametrize(
    ("limits", "notices"),
    [
        ({"vehicles": ["Car", "rsu0"]}, ["names 'Car', but .* sent: car$"]),
        ({"start_s": 5}, ["receptions is empty"]),
        ({"vehicles": ["car"]}, []),
    ],
)
def test_a_limit_that_nothing_meets_gets_a_notice(limits, notices, cases, tmp_path):
    said, settings = [], {"record.tables": ["receptions"], "receptions": limits}
    options = {"preset": "80211p", "duration": 0.3, "settings": settings, "out": tmp_path}
    twin.run(cases / "roadside-unit" / "road.sumocfg", notify=said.append, **options)
    warnings = [line for line in said if line.startswith("warning:")]
    assert len(warnings) == len(notices) and all(map(re.search, notices, warnings))


def test_the_worst_place_is_one_with_enough_samples(tmp_path):
    page = twin.report(with_map(tmp_path / "run")).read_text(encoding="utf-8")
    assert '<th scope="row">1</th><td>75, 25</td><td>50.0 %</td>' in page
    assert "125, 25 m: too few samples" in page
    assert "<td>125, 25</td>" not in page


def test_geojson_is_in_longitude_and_latitude(tmp_path):
    # The first square's south-west corner is UTM zone 32's origin: 9° east, on the equator.
    projection = {"proj": "+proj=utm +zone=32", "offset_x_m": -500_000, "offset_y_m": 0}
    (path,) = twin.export(
        with_map(tmp_path / "run", projection=projection), tmp_path, format="geojson"
    )
    first, *others = json.loads(path.read_text())["features"]
    (ring,) = first["geometry"]["coordinates"]
    assert ring[0] == ring[-1] == pytest.approx([9, 0], abs=1e-7)
    assert ring[1][0] - 9 == pytest.approx(50 / 0.9996 / 111_319.5, rel=1e-3)
    assert [each["properties"]["enough_samples"] for each in others] == [True, False]
