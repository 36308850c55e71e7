"""The kernels' cache, and the kernels as plain Python."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

from polars.testing import assert_frame_equal

from tests.made_up_traffic import TABLES, block, crowd, drive

ROOT = Path(__file__).parents[2]
OUTER = """from twin.inner import value
from twin.numerics.jit import entry

@entry
def outer():
    return value()
"""
INNER = "from twin.numerics.jit import inline\n\n@inline\ndef value():\n    return {}\n"


def python(code, folder=ROOT, **variables):
    environment = os.environ | {"PYTHONPATH": str(folder)} | variables
    command = [sys.executable, "-B", "-W", "error", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def small_runs():
    cars = [car._replace(steps={0, 2} if k % 7 == 0 else None) for k, car in enumerate(crowd(30))]
    small = {"radio.dedicated_subchannels": 2, "radio.unlicensed_subchannels": 2}
    small |= {"vanet.packets_per_s": 60, "scheduler.penalty_per_disc": 0.5}
    buildings = [block(-50, -50, 0, 50)]
    runs = [
        drive(cars, small | {"preset": preset}, steps=3, step_s=0.02, buildings=buildings)
        for preset in ("paper", "3gpp")
    ]
    return [getattr(run, name) for run in runs for name in TABLES]


def test_plain_python_gives_the_compiled_tables():
    """It also checks every index, which compiled code does not."""
    code = f"import pickle, sys, {__name__} as t; pickle.dump(t.small_runs(), sys.stdout.buffer)"
    plain = pickle.loads(python(code, NUMBA_DISABLE_JIT="1"))
    for ours, compiled in zip(plain, small_runs(), strict=True):
        assert compiled.height
        assert_frame_equal(ours, compiled, rel_tol=1e-5, abs_tol=1e-4)


def test_a_kernel_is_cached_until_a_file_that_it_imports_changes(tmp_path):
    package = tmp_path / "twin"
    shutil.copytree(ROOT / "twin" / "numerics", package / "numerics")
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(OUTER)
    code = "from twin.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    for value, printed in ((1, b"1 0\n"), (1, b"1 1\n"), (2, b"2 0\n")):
        (package / "inner.py").write_text(INNER.format(value))
        assert python(code, tmp_path, TWIN_CACHE=str(tmp_path / "cache")) == printed


def test_a_cache_folder_that_cannot_be_written_gives_way_to_the_next(tmp_path):
    (tmp_path / "file").touch()
    folders = {"TWIN_CACHE": str(tmp_path / "file"), "NUMBA_CACHE_DIR": str(tmp_path / "next")}
    printed = python("from twin.numerics.jit import cache_folder; print(cache_folder())", **folders)
    assert Path(printed.decode().strip()) == tmp_path / "next" / "kernels"
