"""Every release must open `format-1`. Once format 1 is released, never make the folder anew.

It was made in this folder by:
    python -m twin run freeway --preset 3gpp --seed 1 --duration 0.2 --out format-1
        --set scenario.length_m=200 --set scenario.vehicles_per_km=60
"""

from pathlib import Path

import polars as pl
import pytest

import twin
from twin.results.tables import SCHEMAS

FOLDER = Path(__file__).with_name("format-1")
COLUMNS = {
    "vehicles": "step time_s vehicle x_m y_m vx_mps vy_mps role peer cell",
    "allocations": "step cycle time_s cell subframe subchannel band channel vehicle receiver kind "
    "sinr_db active radius_m",
    "cycles": "step cycle time_s cell unlicensed_subframes users active active_unlicensed "
    "served_users penalty_area_m2 union_area_m2 objective rounds proposals",
    "duty_cycles": "start_s cell channel sensed_dbm idle wait_us cellular_ms vanet_ms",
    "packets": "time_s technology vehicle outcome latency_ms",
    "users": "vehicle technology generated delivered",
}


@pytest.mark.filterwarnings("error")
def test_a_format_1_folder_opens_and_exports(tmp_path):
    run = twin.load(FOLDER)
    assert (run.manifest["format"], run.status, run.steps) == (1, "complete", 2)
    assert run.vehicles.height == 2 * 12  # 60 vehicles per km on 200 m
    assert run.allocations["active"].sum() == run.cycles["active"].sum() > 0
    assert run.summary["vanet"]["prr_by_distance"][0].keys() == {"distance_m", "prr", "samples"}
    assert run.cells[0].keys() == {"cell", "x_m", "y_m"}
    assert [lane.width_m for lane in run.lanes].count(4.0) >= 6
    twin.export(run, tmp_path)
    for table, columns in COLUMNS.items():
        exported = pl.read_csv(tmp_path / f"{table}.csv")
        assert set(columns.split()) <= set(exported.columns)
        assert exported.height == run.table(table).height > 0


def test_columns_that_came_later_are_null_and_not_exported(tmp_path):
    run = twin.load(FOLDER)
    assert {"z_m", "channel", "asking_cycles"} <= set(run.missing_columns("vehicles"))
    for path in twin.export(run, tmp_path):
        table, stored = run.table(path.stem), pl.read_parquet(FOLDER / path.stem / "*.parquet")
        assert table.schema == SCHEMAS[path.stem]
        assert table.drop(run.missing_columns(path.stem)).equals(stored)
        assert all(table[name].is_null().all() for name in run.missing_columns(path.stem))
        assert pl.read_csv(path).columns == stored.columns


def test_its_settings_still_resolve():
    settings = twin.resolve(config=FOLDER / "run.json")
    assert (settings.preset, settings.seed, settings.scenario.length_m) == ("3gpp", 1, 200)
