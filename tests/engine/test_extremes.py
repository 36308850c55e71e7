"""Settings at their limits give finite results; those that hardly fit the network are named."""

import json

import polars.selectors as cs
import pytest

import twin
from tests.made_up_traffic import TABLES, block, crowd, drive, row_of
from twin.config import KEYS
from twin.engine.parts import assemble
from twin.engine.setting_warnings import setting_warnings
from twin.traffic.geo import utm
from twin.traffic.source import Projection, Scene

SECTIONS = ("roles", "cells", "radio", "packets", "scheduler", "coexistence", "vanet", "statistics")
# What must change with a setting, so that its limits are not refused for another's sake.
BESIDE = {
    "roles.v2i": {"roles.v2v": 0, "roles.vanet": 0},
    "roles.v2v": {"roles.v2i": 0, "roles.vanet": 0},
    "roles.vanet": {"roles.v2i": 0, "roles.v2v": 0},
    "roles.sidelink": {"roles.v2i": 0, "roles.v2v": 0, "roles.vanet": 0},
    "coexistence.harm_budget": {"coexistence.interference": "mutual"},
    "scheduler.subframes": {"coexistence.duty_cycle_ms": 200},
    "coexistence.duty_cycle_ms": {"scheduler.subframes": 2},
    "vanet.min_bytes": {"vanet.max_bytes": 4000},
    "vanet.max_bytes": {"vanet.min_bytes": 1},
}
TOWN = Scene((0, 0, 600, 600), projection=Projection(utm(11), -644_800, -5_485_000))


def extremes():
    for key, field in KEYS.items():
        names = ("ge", "gt", "le", "lt")
        limit = {n: getattr(each, n) for each in field.metadata for n in names if hasattr(each, n)}
        if limit and key.startswith(SECTIONS):
            lowest = limit["ge"] if "ge" in limit else limit["gt"] + 1e-12
            highest = limit["lt"] - 1e-12 if "lt" in limit else limit.get("le", 1e300)
            yield from ({**BESIDE.get(key, {}), key: value} for value in (lowest, highest))
    yield {"cells.positions_m": [[1e8, -1e8]]}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("preset", ["paper", "3gpp"])
def test_each_limit_of_each_setting_gives_finite_results(preset):
    for changes in extremes():
        run = drive(crowd(20), {"preset": preset, **changes}, buildings=[block(0, 0, 40, 40)])
        text = json.dumps(run.summary)
        assert "NaN" not in text and "Infinity" not in text, changes
        for table in TABLES:
            for column in getattr(run, table).select(cs.float()):
                assert column.is_finite().all(), (changes, table, column.name)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_stray_position_falls_into_no_distance_bin():
    run = drive(row_of("v2i", 1e30), {"preset": "3gpp"}, steps=3)
    assert run.packets.height
    assert run.summary["cellular"]["packets"]["delivery_ratio"] == 0


def test_a_base_station_beyond_the_projection_is_refused():
    settings = twin.resolve(settings={"cells.positions_lonlat": [[11, 49.5], [99, 0]]})
    with pytest.raises(twin.ParameterError, match=r"\[99.0, 0.0\].*longitude first"):
        assemble(settings, TOWN)


@pytest.mark.parametrize(("lonlat", "count"), [([11, 49.5], 0), ([49.5, 11], 1)])
def test_latitude_before_longitude_is_doubted(lonlat, count):
    settings = twin.resolve(settings={"cells.positions_lonlat": [lonlat]})
    cells = [{"x_m": x, "y_m": y} for x, y, _ in assemble(settings, TOWN).base_stations_m]
    assert ["longitude first" in each for each in setting_warnings(settings, TOWN, cells)] == [
        True
    ] * count


def test_a_run_warns_of_a_far_base_station_and_of_a_margin_that_is_ignored(tiny, tmp_path):
    def notices(x_m, margin_m):
        said, changes = [], {"cells.positions_m": [[x_m, 0]], "statistics.margin_m": margin_m}
        options = {"duration": 0.1, "out": tmp_path, "force": True, "notify": said.append}
        twin.run(tiny / "flow.sumocfg", settings=changes, **options)
        return [line for line in said if line.startswith("warning")]

    assert notices(-9000, 129) == []  # the road is 260 m long
    far, margin = notices(-20_000, 130)
    assert "20 km outside" in far
    assert "statistics.margin_m" in margin
