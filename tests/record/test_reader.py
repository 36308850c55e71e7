import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import twin
from tests.record.made_up import IDS, write_run
from twin.record import PartialRunWarning, layout
from twin.record.scene import scene_to_table, table_to_buildings, table_to_lanes
from twin.results.tables import SCHEMAS
from twin.traffic.source import Lane, Scene


@pytest.mark.filterwarnings("error")
def test_a_complete_run_opens_whatever_its_folder_is_called(tmp_path):
    folder = write_run(tmp_path / "λ=1 [a]*")
    (folder / "vehicles" / "mine.parquet").write_text("the user's own")
    run = twin.load(folder / "run.json")
    assert (run.status, run.partial, run.steps) == ("complete", False, 6)
    assert run.vehicles["vehicle"].to_list() == IDS * 6
    assert run.scan("duty_cycles").collect().schema == SCHEMAS["duty_cycles"]


@pytest.mark.parametrize(
    ("status", "damage", "steps", "words"),
    [
        ("running", lambda folder: layout.part_path(folder, "cycles", 6).unlink(), 4, "killed"),
        ("running", lambda folder: layout.part_path(folder, "cycles", 6).write_text(""), 4, "kill"),
        ("running", lambda folder: shutil.rmtree(folder / "cycles"), 0, "killed"),
        ("complete", lambda folder: layout.part_path(folder, "cycles", 4).unlink(), 2, "missing"),
        ("interrupted", lambda folder: None, 6, "interrupted"),
    ],
)
def test_a_partial_run_says_so_and_cuts_all_tables_alike(tmp_path, status, damage, steps, words):
    damage(write_run(tmp_path, status=status))
    with pytest.warns(PartialRunWarning, match=f"partial: .*{words}.*first {steps} steps"):
        run = twin.load(tmp_path)
    assert run.vehicles["step"].unique().sort().to_list() == list(range(steps))
    assert run.cycles["step"].to_list() == list(range(steps))


def test_a_table_deleted_to_save_room_leaves_the_others_whole(tmp_path):
    shutil.rmtree(write_run(tmp_path) / "vehicles")
    run = twin.load(tmp_path)
    assert (run.tables, run.cycles.height) == (("cycles", "duty_cycles"), 6)
    with pytest.raises(twin.ParameterError, match=r"no table vehicles.*record\.tables"):
        run.scan("vehicles")


@pytest.mark.parametrize(
    ("text", "words"),
    [(None, "holds no run.json"), ("{", "damaged"), ("{}", "not a run"), ('{"format": 2}', "t 2")],
)
def test_what_is_no_readable_run_is_refused_by_name(tmp_path, text, words):
    if text:
        (tmp_path / "run.json").write_text(text)
    with pytest.raises(twin.ParameterError, match=words):
        twin.load(tmp_path)


@pytest.mark.parametrize(("lane_count", "building_count"), [(0, 0), (0, 1), (3, 0), (3, 2)])
def test_the_scene_comes_back_as_it_went_in(lane_count, building_count):
    random = np.random.default_rng(0)
    lanes = [Lane(random.random((2 + i, 2)), 3.0 + i) for i in range(lane_count)]
    buildings = [random.random((4 + i, 2)) for i in range(building_count)]
    table = scene_to_table(Scene((0, 0, 1, 1), buildings), lanes)
    np.testing.assert_equal(table_to_lanes(table), lanes)
    np.testing.assert_equal(table_to_buildings(table), buildings)


def test_a_path_that_is_not_utf8_is_refused_by_name(tmp_path):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    shutil.copytree(Path(__file__).parent / "format-1", folder)
    run = twin.load(folder)
    assert run.size_bytes > 0
    for read in (lambda: run.vehicles, lambda: twin.export(folder, out=tmp_path / "csv")):
        with pytest.raises(twin.ParameterError, match="not valid UTF-8: rename"):
            read()
