"""python -m tests.benchmarks [NAME ...]"""

import importlib
import platform
import sys

from tests.benchmarks import show
from twin.engine.threads import usable_cores

NAMES = (
    "baseline",
    "grid",
    "cycle",
    "growth",
    "start",
    "cluster",
    "schemes",
    "sidelink",
    "applications",
    "learning",
    "ns3",
    "overlay",
)

if __name__ == "__main__":
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}: choose from {', '.join(NAMES)}")
    print(f"{platform.machine()}, {usable_cores()} cores, Python {platform.python_version()}")
    for name in chosen:
        module = importlib.import_module(f"tests.benchmarks.{name}")
        print(f"\n{name}: {module.__doc__.splitlines()[0]}", flush=True)
        show(module.rows())
