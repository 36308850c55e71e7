import json
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import twin
from twin.results.tables import SCHEMAS

PACKETS = {"packets.model": "periodic", "record.tables": "all"}


def test_the_folder_holds_what_the_simulation_yielded(tiny, tmp_path):
    settings = PACKETS | {"roles.vanet": 0.25, "roles.sidelink": 0.25}
    options = {"duration": 3, "warmup": 20, "settings": settings}
    run = twin.run(tiny / "flow.sumocfg", out=tmp_path / "Größe [1]", **options)
    with twin.Simulation(tiny / "flow.sumocfg", **options) as simulation:
        steps = list(simulation)
        np.testing.assert_equal(run.lanes, simulation.traffic.lanes())
        assert run.scene.bounds_m == simulation.traffic.scene.bounds_m
    assert (run.status, run.partial, run.steps) == ("complete", False, 30)
    assert run.tables == tuple(SCHEMAS)
    for table in SCHEMAS:
        if table == "users":
            expected = simulation.users_table()
        else:
            expected = pl.concat(step.table(table) for step in steps)
        assert expected.height
        assert_frame_equal(getattr(run, table), expected)
    assert run.summary.items() >= simulation.summary().items()
    assert run.summary["timing"]["parts_s"].keys() >= {"sumo", "radio", "recording"}
    assert (run.cells, run.settings) == (simulation.cells, simulation.settings)
    assert (run.manifest["seed"], run.manifest["step_s"]) == (simulation.seed, 0.1)
    files = {path.name for path in run.folder.iterdir()}
    parquet = {"scene.parquet", "places.parquet"}
    assert files == {"run.json", "summary.json", "sumo.log", *parquet, *SCHEMAS}
    assert_frame_equal(run.places, simulation.places_table())


def test_run_json_repeats_the_run_from_anywhere_and_notices_changed_files(
    tiny, tmp_path, monkeypatch
):
    shutil.copytree(tiny, tmp_path / "tiny")
    monkeypatch.chdir(tmp_path / "tiny")
    first = twin.run("flow.sumocfg", warmup=20, duration=1, seed=5, settings=PACKETS)
    monkeypatch.chdir(tmp_path)
    notices = []
    second = twin.run(config=first.folder / "run.json", notify=notices.append)
    assert second.folder.parent == tmp_path / "runs" / "out"
    for table in SCHEMAS:
        assert_frame_equal(first.table(table), second.table(table), check_exact=True)
    assert not any("changed" in notice for notice in notices)
    with (tmp_path / "tiny" / "flow.rou.xml").open("a") as routes:
        routes.write("<!-- edited -->")
    twin.run(config=first.folder, notify=notices.append)
    assert any("flow.rou.xml has changed" in notice for notice in notices)


def test_force_keeps_the_old_run_until_the_new_one_has_started(tiny, tmp_path):
    old = twin.run(tiny / "flow.sumocfg", out=tmp_path, duration=0.5)
    with pytest.raises(twin.ParameterError, match="--force"):
        twin.run(old.settings, out=tmp_path)
    with pytest.raises(twin.ParameterError, match="bad-option"):
        twin.run(old.settings, out=tmp_path, force=True, sumo_options=["--bad-option"])
    assert twin.load(tmp_path).manifest == old.manifest
    assert twin.load(tmp_path).cycles.height == 50
    assert "bad-option" not in (tmp_path / "sumo.log").read_text()
    only = {"record.tables": ["cycles"]}
    new = twin.run(old.settings, out=tmp_path, force=True, duration=0.2, settings=only)
    assert pl.read_parquet(tmp_path / "cycles" / "*.parquet").height == 20
    assert new.tables == ("cycles",)
    assert not (tmp_path / "vehicles").exists()


def test_a_run_without_tables_still_has_its_summary(tiny, tmp_path):
    run = twin.run(tiny / "empty.sumocfg", out=tmp_path, duration=1, settings={"record.tables": []})
    assert (run.tables, run.steps, run.partial) == ((), 10, False)
    json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)


def test_a_failing_scheduler_is_the_recorded_cause_and_earlier_steps_stay(tiny, tmp_path):
    from twin.controller.schedulers.greedy import greedy

    seen = []

    def brittle(problem):
        if len(seen) == 3:
            raise ZeroDivisionError("no luck")
        return greedy(problem)

    with pytest.raises(Exception, match="no luck"):
        twin.run(
            tiny / "flow.sumocfg",
            warmup=20,
            out=tmp_path,
            scheduler=brittle,
            on_step=lambda _, step: seen.append(step),
        )
    run = twin.Run(tmp_path)
    assert (run.status, run.steps, run.summary["steps"]) == ("failed", 3, 3)
    assert "no luck" in run.manifest["error"]
    assert run.config["scheduler"]["name"] == f"{__file__}:brittle"


def test_observers_steer_sumo_and_are_closed_before_it(tiny, tmp_path):
    speeds_mps = []

    @contextmanager
    def brake(simulation):
        yield lambda step: simulation.sumo.vehicle.setSpeed("f.0", 1)
        speeds_mps.append(simulation.sumo.vehicle.getSpeed("f.0"))

    run = twin.run(tiny / "flow.sumocfg", warmup=3, duration=4, out=tmp_path, observers=[brake])
    assert speeds_mps == [1]
    assert run.vehicles.filter(vehicle="f.0")["vx_mps"][-1] == pytest.approx(1)


def test_realtime_never_runs_ahead_of_the_wall_clock(tiny, tmp_path):
    run = twin.run(tiny / "empty.sumocfg", duration=0.6, out=tmp_path, realtime=True)
    assert run.summary["timing"]["wall_s"] >= 0.5
    assert run.summary["realtime"]["steps"] == 6


def test_the_examples_of_the_python_page_run(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert (names["again"].steps, names["steered"].steps) == (10, 5)
    assert names["steered"].summary["cellular"] == names["simulation"].summary()["cellular"]
