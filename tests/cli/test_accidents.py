"""Signals, deaths and full disks, met by real processes."""

import os
import pty
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress

import polars as pl
import psutil
import pytest

import twin
from twin.record import layout

PATIENCE_S = 240  # the first run may have to compile


@pytest.fixture
def start(tiny, tmp_path):
    """Starts `twin run` on an hour of traffic. Nothing that it started outlives the test."""
    processes = []

    def launch(*words, out="run", **options):
        command = [sys.executable, "-m", "twin", "run", tiny / "flow.sumocfg", "--warmup", "20"]
        command += [*(["--out", out] if out else []), *words, "--", "--end", "1000000"]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        process = psutil.Popen(command, cwd=tmp_path, text=True, process_group=0, **options)
        processes.append(process)
        return process

    yield launch
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
        process.communicate()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def wait_for(process, folder, pattern):
    wait_until(lambda: list(folder.glob(pattern)) or process.poll() is not None)
    assert process.poll() is None, process.communicate()
    return process.children(recursive=True)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def ending(process, children=()):
    out, err = process.communicate(timeout=PATIENCE_S)
    assert "Traceback" not in err
    assert all(map(is_gone, children))
    return process.returncode, out, err


def assert_whole(run):
    """Every table holds the same steps, with ten cycles in each."""
    assert run.cycles["cycle"].to_list() == list(range(10 * run.steps))
    for table in run.tables:
        assert run.table(table)["step"].max() == (run.steps - 1 if run.steps else None)


@pytest.mark.parametrize(
    ("number", "backend"),
    [(signal.SIGINT, "traci"), (signal.SIGTERM, "libsumo"), (signal.SIGHUP, "libsumo")],
)
def test_a_signal_ends_the_run_at_a_step(start, tmp_path, number, backend):
    process = start("--backend", backend, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    children = wait_for(process, tmp_path, "run/summary.json")
    os.killpg(process.pid, number)  # to the whole group, as a terminal does
    status, out, _ = ending(process, children)
    run = twin.Run(tmp_path / "run")
    assert (status, run.status) == (130, "interrupted")
    assert run.steps == run.summary["steps"] > 0
    assert f"interrupted after {run.steps:,} step" in out
    assert_whole(run)


def test_ctrl_c_does_not_wait_for_the_warm_up(start, tmp_path):
    process = start("--warmup", "999000")
    wait_for(process, tmp_path, "run/sumo.log")
    children = wait_until(lambda: len(found := process.children()) > 1 and found)
    process.send_signal(signal.SIGINT)
    assert ending(process, children)[0] == 130
    run = twin.Run(tmp_path / "run")
    assert (run.status, run.summary["steps"], run.vehicles.height) == ("interrupted", 0, 0)


def test_a_run_opens_while_in_progress_and_after_kill_9(start, tmp_path):
    process = start("--realtime")
    children = wait_for(process, tmp_path, "run/duty_cycles/0*")
    with pytest.warns(UserWarning, match="still in progress"):
        early = twin.load(tmp_path / "run")
    with pytest.raises(twin.ParameterError, match="another run is writing"):
        twin.run(early.settings, out=early.folder, force=True)
    process.kill()
    process.wait()
    with pytest.warns(UserWarning, match="killed"):
        run = twin.load(tmp_path / "run")
    # At the pace of the wall clock, a part of 50 steps would put 5 s at risk.
    assert 0 < int(run.parts("cycles")[0].stem) < 50
    assert "vanet" in run.summary
    assert run.places["messages"].sum() > 0
    assert_whole(early)
    assert_whole(run)
    wait_until(lambda: all(map(is_gone, children)))
    assert twin.run(run.settings, duration=0.1, out=run.folder, force=True).steps == 1


def test_the_death_of_sumo_fails_the_run_and_keeps_its_steps(start, tmp_path):
    process = start()
    children = wait_for(process, tmp_path, "run/summary.json")
    (sumo,) = (child for child in children if "guard" not in " ".join(child.cmdline()[:4]))
    sumo.kill()
    status, _, err = ending(process, children)
    run = twin.Run(tmp_path / "run")
    assert (status, run.status) == (1, "failed")
    assert "signal 9" in run.manifest["error"]
    assert run.manifest["error"] in err
    assert run.steps == run.summary["steps"] > 0
    assert_whole(run)


def test_a_disk_that_takes_no_more_fails_the_run_and_keeps_its_parts(start, tmp_path):
    process = start()
    children = wait_for(process, tmp_path, "run/duty_cycles/0*")
    process.rlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))  # run.json fits, a part does not
    status, _, err = ending(process, children)
    run = twin.Run(tmp_path / "run")
    assert (status, run.status) == (1, "failed")
    assert "cannot write" in err
    assert "File too large" in run.manifest["error"]
    assert run.steps >= run.summary["steps"]
    assert pl.read_parquet(run.folder / "cycles" / "*.parquet").height == 10 * run.steps > 0
    assert_whole(run)
    assert not list(run.folder.rglob(".*"))


def test_a_disk_that_is_full_from_the_first_part_leaves_a_run_that_opens(tiny, tmp_path):
    def fill_the_disk(simulation, step):
        layout.draft_path(layout.part_path(tmp_path, "cycles", 1)).symlink_to("/dev/full")

    with pytest.raises(twin.TwinError, match="No space left"):
        twin.run(tiny / "flow.sumocfg", duration=0.1, out=tmp_path, on_step=fill_the_disk)
    run = twin.Run(tmp_path)
    assert (run.status, run.steps, run.summary["steps"]) == ("failed", 0, 0)
    assert "objective" in pl.read_parquet(tmp_path / "cycles" / "*.parquet")


def test_runs_started_together_share_neither_folder_nor_port(start, tmp_path):
    processes = [start("--backend", "traci", "--duration", "1", out=None) for _ in range(2)]
    assert [ending(process)[0] for process in processes] == [0, 0]
    first, second = map(twin.load, (tmp_path / "runs" / "out").iterdir())
    assert first.steps == 10
    assert first.allocations.equals(second.allocations)


def test_a_terminal_gets_a_bar_and_may_close_under_the_run(start, tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    process = start(stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    while b"kB on disk" not in shown:
        shown += os.read(ours, 4096)
    os.close(ours)
    process.terminate()
    assert process.wait(PATIENCE_S) == 130
    assert twin.Run(tmp_path / "run").status == "interrupted"
