"""Fill the kernel cache before the tests, so that their processes do not each compile the same."""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

SMALL = "freeway", "--duration", "0.1", "--set", "scenario.length_m=300"


def run(options):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "twin", "run", *SMALL, "--out", folder, *options.split()]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    run("")
    with ThreadPoolExecutor(2) as pool:
        others = "--scheduler cluster", "--preset adaptive", "--preset lte-mode4"
        more = "--scheduler greedy --preset 3gpp", "--scheduler random"
        list(pool.map(run, [f"{options} --set threads=1" for options in (*others, *more)]))
