import csv
import json

import pytest

import twin
from tests.record.made_up import IDS, write_run
from twin.record import layout
from twin.tables import SCHEMAS


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_defuses_formulas_and_keeps_numbers(tmp_path):
    written = twin.export(write_run(tmp_path / "run"), tmp_path)
    assert [(path.name, rows) for path, rows in written.items()] == [
        ("vehicles.csv", 36),
        ("cycles.csv", 6),
        ("duty_cycles.csv", 0),
    ]
    rows = read_csv(tmp_path / "vehicles.csv")
    safe = ["'=1+1", "'+plus", "'-minus", "'@at", "007", "车辆1"]
    assert [row["vehicle"] for row in rows] == [row["peer"] for row in rows] == safe * 6
    assert {row["x_m"] for row in rows} == {"-1.5"}
    assert (tmp_path / "duty_cycles.csv").read_text() == ",".join(SCHEMAS["duty_cycles"]) + "\n"


def test_json_lines_keep_ids_exact_within_a_half_open_time_range(tmp_path):
    run = write_run(tmp_path / "run")
    twin.export(run, tmp_path, format="jsonl", tables=["vehicles"], start_s=0.3, end_s=0.5)
    (file,) = tmp_path.glob("*.jsonl")
    rows = [json.loads(line) for line in file.read_text(encoding="utf-8").splitlines()]
    assert [(row["step"], row["vehicle"]) for row in rows] == [(s, i) for s in (3, 4) for i in IDS]


def test_longitude_and_latitude_follow_the_projection(tmp_path):
    # The offset puts the vehicles at UTM zone 32's origin: 9° east, on the equator.
    projection = {"proj": "+proj=utm +zone=32", "offset_x_m": -500_001.5, "offset_y_m": 20}
    run = write_run(tmp_path / "run", projection=projection)
    twin.export(run, tmp_path, lonlat=True, start_s=0.5)
    rows = read_csv(tmp_path / "vehicles.csv")
    assert len(rows) == 6
    assert (float(rows[0]["lon_deg"]), float(rows[0]["lat_deg"])) == pytest.approx((9, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"format": "xlsx"}, "csv or jsonl"),
        ({"tables": ["cycles", "cars"]}, "no table cars"),
        ({"lonlat": True}, "no geo projection"),
        ({"start_s": 2, "end_s": 1}, "range is empty"),
        ({"start_s": float("nan")}, "range is empty"),
    ],
)
def test_a_bad_request_writes_nothing(tmp_path, options, words):
    with pytest.raises(twin.ParameterError, match=words):
        twin.export(write_run(tmp_path / "run"), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_file_is_replaced_only_by_force_and_only_by_a_whole_one(tmp_path):
    run = write_run(tmp_path / "run")
    mine = tmp_path / "cycles.csv"
    mine.write_text("mine")
    with pytest.raises(twin.ParameterError, match=r"cycles\.csv exists.*--force"):
        twin.export(run, tmp_path)
    assert not (tmp_path / "vehicles.csv").exists()
    layout.draft_path(mine).symlink_to("/dev/full")
    with pytest.raises(twin.TwinError, match="No space left"):
        twin.export(run, tmp_path, force=True)
    assert mine.read_text() == "mine"
    twin.export(run, tmp_path, force=True)
    assert len(read_csv(mine)) == 6
