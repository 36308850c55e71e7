import csv
import json

import polars as pl
import pytest

import twin
from tests.record.made_up import IDS, write_run
from twin.record import layout
from twin.results.tables import SCHEMAS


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


def test_the_summary_and_reception_by_distance_come_on_request(tmp_path):
    run = write_run(tmp_path / "run")
    with pytest.raises(twin.ParameterError, match=r"no summary\.json"):
        twin.export(run, tmp_path, tables="summary")
    bins = [{"distance_m": 25.0 * k, "prr": prr, "samples": 4} for k, prr in enumerate((1, 0.25))]
    vanet = {"cbr": None, "prr_closest": bins[0], "prr_by_distance": bins[1:]}
    summary = {"steps": 6, "cellular": {"objective": -2.5, "packets": None}, "vanet": vanet}
    (run / layout.SUMMARY).write_bytes(layout.to_json(summary))
    assert len(twin.export(run, tmp_path / "tables")) == 3
    assert len(twin.export(run, tmp_path, summary=True)) == 5
    values = {row["figure"]: row["value"] for row in read_csv(tmp_path / "summary.csv")}
    assert (values["cellular.objective"], values["vanet.cbr"]) == ("-2.5", "")
    assert [[*row.values()][:4] for row in read_csv(tmp_path / "reception_by_distance.csv")] == [
        ["vanet", "0.0", "1.0", "4"],
        ["vanet", "25.0", "0.25", "4"],
    ]


@pytest.mark.parametrize(
    ("rows", "format", "noticed"),
    [(2**20 - 1, "csv", False), (2**20, "csv", True), (2**20, "jsonl", False)],
)
def test_a_csv_too_long_for_a_spreadsheet_gets_a_notice(tmp_path, rows, format, noticed):
    run, notices = write_run(tmp_path / "run", part_ends=(1,)), []
    pl.select(time_s=pl.zeros(rows)).write_parquet(layout.part_path(run, "cycles", 1))
    written = twin.export(run, tmp_path, format=format, tables="cycles", notify=notices.append)
    assert list(written.values()) == [rows]
    assert ["spreadsheet" in notice for notice in notices] == [True] * noticed
