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
    preset: str  # of the baseline
    duration_s: float
    targets: dict[str, float]  # times as fast, by the checkout's preset


ROUNDS = 3
BROADCASTS = dict.fromkeys(("80211p", "lte-mode4", "nr-mode2"), 1 / 1.6)
CASES = (
    Case("erlangen", "3gpp", 300, {"3gpp": 4}),
    Case("hamburg", "3gpp", 120, {"3gpp": 3}),
    Case("bologna", "3gpp", 120, {"3gpp": 2.5}),
    Case("urban", "paper", 5, {"paper": 1}),
    Case("urban", "3gpp", 5, {"3gpp": 1.8, "adaptive": 1, **BROADCASTS}),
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
        then, now = [], {preset: [] for preset in case.targets}
        turns = [(baseline, case.preset, then), *((CHECKOUT, *each) for each in now.items())]
        for source, preset, _ in turns:  # compiles, if need be
            twin_run("--preset", preset, "--duration", 0.2, source=source)
        for _ in range(ROUNDS):
            for source, preset, runs in turns:
                options = "--preset", preset, "--duration", case.duration_s
                runs.append(twin_run(scenario, *options, source=source))
            turns.reverse()  # a machine's speed drifts

    found = []
    for preset, target in case.targets.items():
        ratios = sorted(old.pace / new.pace for old, new in zip(then, now[preset], strict=True))
        wall_s, start_s = (
            [median(run.summary["timing"][figure] for run in runs) for runs in (now[preset], then)]
            for figure in ("wall_s", "startup_s")
        )
        speed = f"{median(ratios):.2f} × as fast ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        name = what if preset == case.preset else f"{preset} against that baseline"
        settles = preset in ("lte-mode4", "nr-mode2")
        limit = ("", None) if settles else ("+1 s", start_s[0] <= start_s[1] + 1)
        found += [
            (name, f"{speed}: {against(*wall_s)}", f"{target:.2g} ×", median(ratios) >= target),
            ("  start-up" + ", with the settling" * settles, against(*start_s), *limit),
        ]
    return found


def against(ours_s, theirs_s):
    return f"{ours_s:.1f} s against {theirs_s:.1f} s"


def rows():
    try:
        baseline = install_baseline()
    except (OSError, subprocess.CalledProcessError):
        return [("all", f"left out: it needs git, and a clone that holds {COMMIT}", "", None)]
    return [row for case in CASES for row in compare(case, baseline)]


if __name__ == "__main__":
    show(rows())
