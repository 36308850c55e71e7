"""The checkout against commit 98f4c03, in turns; the median of the rounds, and their range."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from tests.benchmarks import show
from tests.benchmarks.measure import CHECKOUT, twin_run

COMMIT = "98f4c03"
SHARED = Path(os.environ.get("TWIN_SHARED", CHECKOUT.parent / "shared"))


class Case(NamedTuple):
    scenario: str  # the built-in grid, or one of the public towns
    preset: str
    duration_s: float
    rounds: int
    target: float | None  # times as fast


CASES = (
    Case("erlangen", "3gpp", 300, rounds=3, target=2),
    Case("hamburg", "3gpp", 120, rounds=3, target=None),
    Case("urban", "paper", 10, rounds=5, target=1),
    Case("urban", "3gpp", 10, rounds=5, target=1),
)


def install_baseline():
    """Into a folder that stays, so that its kernels are compiled only once."""
    folder = CHECKOUT / ".baseline" / COMMIT
    if not folder.is_dir():
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            archive, target = Path(scratch, "source.tar"), Path(scratch, "installed")
            subprocess.run(["git", "-C", CHECKOUT, "archive", "-o", archive, COMMIT], check=True)
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-build-isolation"]
            subprocess.run([*pip, "--no-deps", "--target", target, archive], check=True)
            target.rename(folder)
    return folder


def compare(case, baseline):
    what = f"{case.scenario}, {case.duration_s} s, {case.preset}"
    with tempfile.TemporaryDirectory() as folder:
        scenario = case.scenario
        if scenario != "urban":
            if not (town := SHARED / "scenarios" / scenario).is_dir():
                return [(what, f"left out: {town} is missing; set TWIN_SHARED", "", None)]
            # The baseline writes SUMO's outputs beside the scenario.
            scenario = shutil.copytree(town, Path(folder, scenario))
        options = scenario, "--preset", case.preset, "--duration"
        then, now = runs = [], []
        turns = list(zip((baseline, CHECKOUT), runs, strict=True))
        for source, _ in turns:  # compiles, if need be; a town's first seconds may have no users
            twin_run("--preset", case.preset, "--duration", 0.2, source=source)
            twin_run(*options, case.duration_s // 10, source=source)
        for _ in range(case.rounds):
            for source, found in turns:
                found.append(twin_run(*options, case.duration_s, source=source))
            turns.reverse()  # a machine's speed drifts

    def both(figure):
        ours, theirs = (median(run.summary["timing"][figure] for run in r) for r in (now, then))
        return f"{ours:.1f} s against {theirs:.1f} s"

    ratios = sorted(old.pace / new.pace for old, new in zip(then, now, strict=True))
    speed = f"{median(ratios):.2f} × as fast ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    target = (f"{case.target} ×", median(ratios) >= case.target) if case.target else ("", None)
    return [
        (what, f"{speed}: {both('wall_s')}", *target),
        ("  start-up", both("startup_s"), "", None),
    ]


def rows():
    try:
        baseline = install_baseline()
    except (OSError, subprocess.CalledProcessError):
        return [("all", f"left out: it needs git, and a clone that holds {COMMIT}", "", None)]
    return [row for case in CASES for row in compare(case, baseline)]


if __name__ == "__main__":
    show(rows())
