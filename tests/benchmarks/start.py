"""What a user waits for before anything happens."""

import os
import tempfile
from pathlib import Path
from statistics import median

from tests.benchmarks import show
from tests.benchmarks.measure import TWIN, seconds

TINY = Path(__file__).parents[1] / "scenarios" / "tiny" / "flow.sumocfg"


def rows():
    help_s = median(seconds([*TWIN, "--help"]) for _ in range(5))
    with tempfile.TemporaryDirectory() as folder:
        command = [*TWIN, "run", TINY, "--out", Path(folder, "run"), "--force"]
        empty_cache = os.environ | {"TWIN_CACHE": folder}
        cold_s = seconds(command, env=empty_cache)
        warm_s = median(seconds(command, env=empty_cache) for _ in range(3))
    return [
        ("twin --help", f"{help_s:.2f} s", "0.5 s", help_s <= 0.5),
        ("twin run of a tiny scenario, all its 40 s", f"{warm_s:.1f} s", "4 s", warm_s <= 4),
        ("  the first time, with compiling", f"{cold_s:.0f} s", "", None),
    ]


if __name__ == "__main__":
    show(rows())
