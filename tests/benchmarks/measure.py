"""Timing whole commands, as a user runs them."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from sumo_net.binaries import binary, environment

TWIN = [sys.executable, "-P", "-m", "twin"]
CHECKOUT = Path(__file__).parents[2]


class Measured(NamedTuple):
    summary: dict
    peak_mb: float  # the twin and its SUMO together

    @property
    def stepping_s(self):
        """The simulated time that `timing.wall_s` covers: the first step counts as start-up."""
        return self.summary["simulated_s"] * (1 - 1 / self.summary["steps"])

    @property
    def pace(self):
        """Wall time per simulated second."""
        return self.summary["timing"]["wall_s"] / self.stepping_s


def twin_run(*arguments, source=CHECKOUT):
    """`source` is the folder that holds the package."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        peak = peak_mb([*TWIN, "run", "--out", out, *map(str, arguments)], source, every_s=0.2)
        return Measured(json.loads((out / "summary.json").read_text()), peak)


def peak_mb(command, source=CHECKOUT, every_s=0.02):
    """Of a command and its children together."""
    env, quiet = os.environ | {"PYTHONPATH": str(source)}, subprocess.DEVNULL
    with tempfile.TemporaryFile() as errors:
        process, peak = psutil.Popen(command, stdout=quiet, stderr=errors, env=env), 0
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(every_s)
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(f"{command} failed:\n{errors.read().decode()}")
    return peak / 1e6


def seconds(command, **options):
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)
    return time.perf_counter() - began


def sumo_pace(config, duration_s):
    """SUMO's own program, with no client and no output, less the time it takes to load."""
    command = [binary("sumo"), "-c", config, "--no-step-log", "--end"]
    first_step_s, whole_s = (
        seconds([*command, str(end)], env=environment()) for end in (0.1, duration_s)
    )
    return (whole_s - first_step_s) / (duration_s - 0.1)
