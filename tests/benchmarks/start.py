"""What a user waits for before anything happens."""

import os
import subprocess
import tempfile
from pathlib import Path
from statistics import median

from tests.benchmarks import show
from tests.benchmarks.baseline import COMMIT, against, install_baseline
from tests.benchmarks.measure import CHECKOUT, TWIN, seconds

TINY = Path(__file__).parents[1] / "scenarios" / "tiny" / "flow.sumocfg"


def first_and_later_s(source):
    with tempfile.TemporaryDirectory() as folder:
        command = [*TWIN, "run", TINY, "--out", Path(folder, "run"), "--force"]
        empty_cache = os.environ | {"TWIN_CACHE": folder, "PYTHONPATH": str(source)}
        first_s, *later_s = (seconds(command, env=empty_cache) for _ in range(4))
    return first_s, median(later_s)


def rows():
    help_s = median(seconds([*TWIN, "--help"]) for _ in range(5))
    cold_s, warm_s = first_and_later_s(CHECKOUT)
    found = [
        ("twin --help", f"{help_s:.2f} s", "0.5 s", help_s <= 0.5),
        ("twin run of a tiny scenario, all its 40 s", f"{warm_s:.1f} s", "4 s", warm_s <= 4),
    ]
    try:
        then_s, _ = first_and_later_s(install_baseline())
    except (OSError, subprocess.CalledProcessError):
        return [*found, ("  the first time", f"{cold_s:.0f} s; {COMMIT} is not at hand", "", None)]
    first = f"{cold_s / then_s:.2f} × {COMMIT}: {against(cold_s, then_s)}"
    return [*found, ("  the first time, with compiling", first, "0.8 ×", cold_s <= 0.8 * then_s)]


if __name__ == "__main__":
    show(rows())
