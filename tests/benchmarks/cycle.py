"""One DV-RMA cycle on one core, gains included, with both bands open."""

import time

import numpy as np

from tests.benchmarks import show
from twin.controller.schedulers.dvrma import dvrma
from twin.simulation import Simulation

CYCLE_MS = 10


def rows():
    problems = []

    def keep(problem):
        problems.append(problem)
        return []

    # A Problem holds positions and keys: each gain is computed when DV-RMA asks for it.
    settings = {"roles.v2i": 0.11, "roles.vanet": 0, "coexistence.scheme": "always-on"}
    with Simulation(scheduler=keep, duration=10, settings=settings) as simulation:
        for _ in simulation:
            pass
    dvrma(problems[0])
    spent_ms = []
    for problem in problems:
        began = time.perf_counter()
        dvrma(problem)
        spent_ms.append(1000 * (time.perf_counter() - began))
    middle, tail = np.percentile(spent_ms, [50, 99])
    what = f"{len(problems)} cycles of {problems[0].users} users"
    measured = f"median {middle:.2f} ms, 99th percentile {tail:.2f} ms"
    return [(what, measured, f"{CYCLE_MS} ms", tail < CYCLE_MS)]


if __name__ == "__main__":
    show(rows())
