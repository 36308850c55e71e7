"""Sweeps with real processes, signals and a real Dask cluster on 127.0.0.1."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

import twin
from twin.cli import main
from twin.study.sweeps import executors
from twin.study.sweeps.processes import Processes
from twin.study.sweeps.store import Store
from twin.study.sweeps.sweep_file import read_sweep

ROOT = Path(__file__).parents[3]
SMALL = 'scenario = {source = "freeway", length_m = 300, duration_s = 0.1}\n'
# It reports its process and then waits, if the file `hold-<Q>` lies in MARKS.
HOLDING = """
import os, pathlib, time
from twin.controller.schedulers.greedy import greedy
MARKS = pathlib.Path({marks!r})
def plan(problem):
    hold = MARKS / f"hold-{{problem.users_per_resource}}"
    if hold.exists():
        (MARKS / f"pid-{{os.getpid()}}").touch()
    while hold.exists():
        time.sleep(0.02)
    return greedy(problem)
"""


def until(condition, patience_s=300):  # a cold start compiles
    deadline_s = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)
    return found


def held_process(marks):
    mark = until(lambda: next(marks.glob("pid-*"), None))
    return psutil.Process(int(mark.name.removeprefix("pid-")))


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


def start(stack, *words, **options):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, words)],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        **options,
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


@pytest.fixture
def holding_sweep(write, tmp_path):
    write(HOLDING.format(marks=str(tmp_path)), "code/mine.py")
    (tmp_path / "hold-2").touch()
    axes = "[axes]\nscheduler.users_per_resource = [1, 2, 3]"
    return write(f'seeds = 1\nscheduler.name = "code/mine.py:plan"\n{SMALL}{axes}')


def test_a_sweep_equals_single_runs_and_repeats_only_what_changed(write, tmp_path):
    text = (
        f'seeds = 2\nmetrics = ["cellular.active"]\n{SMALL}'
        '[[cases]]\nname = "=1+1"\nscheduler.penalty = 0\n'
        '[[cases]]\nname = "b"\nroles.v2v = 0.2\n'
        '[[plots]]\nname = "p"\nx = "case"\ny = "vanet.cbr"\n'
    )
    out, notices = tmp_path / "out", []
    first = twin.sweep(write(text), out=out, workers=2, notify=notices.append)
    alone = []
    for seed in (1, 2):
        options = {"seed": seed, "settings": {"scheduler.penalty": 0}}
        with twin.Simulation(config=write(SMALL, "one.toml"), **options) as simulation:
            list(simulation)
            alone.append(simulation.summary()["cellular"]["active"])
    assert alone[0] != alone[1]
    assert first.points["cellular.active"].to_list()[:2] == alone
    row = first.table.row(0, named=True)
    assert (row["case"], row["mean"], row["n"]) == ("=1+1", pytest.approx(sum(alone) / 2), 2)
    assert pl.read_csv(out / "results.csv")["case"][0] == "'=1+1"
    assert first.plots == (out / "p.png",) and first.plots[0].is_file()

    again = twin.sweep(write(text), out=out)
    assert again.reused == 4
    assert_frame_equal(again.table, first.table)

    (out / "points" / f"{first.points['point'][0]}.json").write_text("{")
    changed = twin.sweep(write(text), out=out, workers=1)
    assert changed.reused == 3
    assert_frame_equal(changed.table, first.table)

    edited = text.replace("300", "200")
    design = read_sweep(write(edited))
    with Store(out, []) as store:
        assert store.changes(design.points) == {"scenario.length_m": 4}
        assert not any(store.result(point) for point in design.points)


def test_a_point_that_fails_or_dies_costs_no_other(write, tmp_path, capsys):
    write(
        "import os, signal\n"
        "def dies(problem): os.kill(os.getpid(), signal.SIGKILL)\n"
        "def raises(problem): return 1 / 0\n",
        "mine.py",
    )
    names = '["mine.py:dies", "mine.py:raises", "greedy"]'
    path = write(f"seeds = 1\nkeep_runs = true\n{SMALL}[axes]\nscheduler.name = {names}")
    with pytest.raises(SystemExit) as ended:
        main(["sweep", str(path), "--out", str(tmp_path / "out"), "--workers", "1"])
    printed, warned = capsys.readouterr()
    assert ended.value.code == 1 and "2 of 3 points failed" in warned and "\x1b" not in warned
    assert "greedy" in printed
    assert re.search(r"^vanet\.prr_near: .* on the same channel", printed, re.MULTILINE)
    assert "cellular.served_users: Of the users that asked" in printed
    died, raised, done = pl.read_csv(tmp_path / "out" / "points.csv").rows(named=True)
    assert "signal 9" in died["error"] and "line 3: ZeroDivisionError" in raised["error"]
    assert [row["status"] for row in (died, raised, done)] == ["failed", "failed", "complete"]
    run = twin.load(tmp_path / "out" / "runs" / done["point"])
    assert run.cycles["active"].mean() == pytest.approx(done["cellular.active"])
    store, point = Store(tmp_path / "out", []), read_sweep(path).points[-1]
    assert store.has_run(point)
    (run.folder / "run.json").write_text(json.dumps(run.manifest | {"status": "interrupted"}))
    assert not store.has_run(point)


def test_a_misspelt_metric_is_refused_before_any_point_runs(write, tmp_path):
    with pytest.raises(twin.ParameterError, match=r"line 1: .*did you mean vanet.prr_near"):
        twin.sweep(write(f'metrics = ["vanet.prr_naer"]\n{SMALL}'), out=tmp_path / "out")
    assert not list(tmp_path.glob("out/points/*.json"))


def test_an_applications_late_figure_and_a_scenarios_own_unit_are_metrics(write, cases, tmp_path):
    write(
        "import twin\nclass Late(twin.Application):\n def on_start(self):\n"
        "  self.after(0.25, self.figures.update, {'late': 7})\n",
        "late.py",
    )
    text = (
        'seeds = 1\npreset = "80211p"\napplication.name = "late.py:Late"\n'
        f'scenario = {{source = "{cases}/roadside-unit/road.sumocfg", duration_s = 0.4}}\n'
        'metrics = ["application.late", "roadside.reached_share"]\n'
    )
    assert twin.sweep(write(text), out=tmp_path / "out").table["mean"].to_list() == [7, 1]
    with pytest.raises(twin.ParameterError, match=r"did you mean application\.late"):
        twin.sweep(write(text.replace("n.late", "n.lat")), out=tmp_path / "out")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_keeps_finished_points_and_leaves_no_process(holding_sweep, tmp_path, number):
    out = tmp_path / "out"
    with ExitStack() as stack:
        words = ("twin", "sweep", holding_sweep, "--out", out, "--workers", 1)
        command = start(stack, *words, stderr=subprocess.PIPE, text=True)
        worker = held_process(tmp_path)
        until(lambda: list(out.glob("points/*.json")))
        family = psutil.Process(command.pid).children(recursive=True)
        assert worker in family and worker.children()
        command.send_signal(number)
        warned = command.communicate(timeout=60)[1]
    until(lambda: have_ended(family), 30)
    assert len(list(out.glob("points/*.json"))) == 1 and "Traceback" not in warned
    if number == signal.SIGINT:
        assert command.returncode == 130 and "1 of 3 points are kept" in warned
        status = pl.read_csv(out / "points.csv")["status"].to_list()
        assert status == ["complete", "pending", "pending"]


def test_a_cluster_that_loses_a_worker_gives_the_local_table(holding_sweep, tmp_path):
    address_file, scheduler_file = tmp_path / "scheduler.json", tmp_path / "code" / "mine.py"
    source = scheduler_file.read_text()
    quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    private = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    private += ("--scheduler-file", address_file)
    with ExitStack() as stack:
        dask = start(stack, "dask", "scheduler", "--port", 0, *private, **quiet)
        one = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
        workers = [start(stack, "dask", "worker", *one, *private, **quiet) for _ in range(2)]
        until(lambda: address_file.exists() and address_file.read_text().strip().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        out = tmp_path / "remote"
        words = ("twin", "sweep", holding_sweep, "--out", out, "--cluster", address)
        command = start(stack, *words, stdout=subprocess.DEVNULL)
        held = held_process(tmp_path)
        family = [held, *held.children(recursive=True)]
        scheduler_file.unlink()  # from here on, the workers have only what the job brings
        next(worker for worker in workers if worker.pid == held.ppid()).kill()
        until(lambda: have_ended(family), 30)
        (tmp_path / "hold-2").unlink()
        assert command.wait(300) == 0
        (survivor,) = (worker for worker in workers if worker.poll() is None)
        assert not psutil.Process(survivor.pid).children()

        # Then the cluster loses its scheduler.
        scheduler_file.write_text(source)
        for mark in tmp_path.glob("pid-*"):
            mark.unlink()
        (tmp_path / "hold-2").touch()
        words = ("twin", "sweep", holding_sweep, "--out", tmp_path / "lost", "--cluster", address)
        command = start(stack, *words, stderr=subprocess.PIPE, text=True)
        held_process(tmp_path)
        dask.kill()
        warned = command.communicate(timeout=60)[1]
        assert command.returncode == 1 and "has gone" in warned and "Traceback" not in warned
    (tmp_path / "hold-2").unlink()
    local = twin.sweep(holding_sweep, out=tmp_path / "local")
    assert local.table["n"].min() == 1
    for name in ("results.csv", "points.csv"):
        assert (out / name).read_bytes() == (local.folder / name).read_bytes()


def test_a_cluster_that_is_not_there_is_named(write, tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(
            twin.ParameterError, match=f"cannot reach a Dask scheduler at {address}"
        ):
            twin.sweep(write(SMALL), out=tmp_path / "out", cluster=address)


def test_a_folder_is_shared_with_no_other_study_and_no_users_file(write, tmp_path):
    path = write(SMALL)
    with Store(tmp_path / "busy", []), pytest.raises(twin.ParameterError, match="another study"):
        twin.sweep(path, out=tmp_path / "busy")
    own = write("mine", "results.csv")
    with pytest.raises(twin.ParameterError, match="would be overwritten"):
        twin.sweep(path, out=tmp_path)
    with pytest.raises(twin.ParameterError, match="cannot use the folder"):
        twin.sweep(path, out=own)
    with pytest.raises(twin.ParameterError, match="--workers must be from 1"):
        twin.sweep(path, out=tmp_path / "out", workers=0)
    assert own.read_text() == "mine"


def test_a_point_does_not_inherit_the_memory_setting_of_dasks_nanny(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    monkeypatch.setenv("OWN_VARIABLE", "kept")
    with closing(Processes()) as processes:
        variables = until(psutil.Process(processes._take().child.pid).environ)
    assert variables["OWN_VARIABLE"] == "kept"
    assert "MALLOC_TRIM_THRESHOLD_" not in variables
