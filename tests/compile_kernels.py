"""Fill the kernel cache before the tests, so that their processes do not each compile the same."""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SCENARIO = Path(__file__).parent / "scenarios" / "tiny" / "names.sumocfg"


def run(options):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "twin", "run", SCENARIO, "--duration", "0.1"]
        subprocess.run([*command, "--out", folder, *options], check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    run([])
    with ThreadPoolExecutor(2) as pool:
        greedy = ["--scheduler", "greedy", "--preset", "3gpp"]
        presets = [["--preset", name] for name in ("adaptive", "lte-mode4")]
        others = ["--scheduler", "cluster"], greedy, *presets
        list(pool.map(run, others))
