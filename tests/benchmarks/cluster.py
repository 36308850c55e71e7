"""`cluster` against DV-RMA on the urban grid: python -m tests.benchmarks.cluster"""

import time
from dataclasses import replace

import numpy as np

import twin
from twin.controller.problem import Problem
from twin.controller.schedulers import BUILT_IN

SEEDS = (1, 2, 3)
SPEEDS_KMH = (15, 30, 45, 60)
PENALTIES = (0.0, 0.001, 0.0026, 0.005, 0.01, 0.02)


def problems(speed_kmh: float, preset: str = "paper") -> list[Problem]:
    """Ten for each seed, with both bands open, posed while DV-RMA serves the queues."""
    kept: list[Problem] = []
    changes = {"scenario.speed_kmh": speed_kmh, "coexistence.scheme": "always-on"}
    for seed in SEEDS:
        posed: list[Problem] = []

        def keep(problem: Problem, posed: list[Problem] = posed) -> twin.Allocation:
            posed.append(problem)
            return BUILT_IN["dvrma"](problem)

        options = {"preset": preset, "settings": changes, "duration": 0.2, "seed": seed}
        with twin.Simulation(scheduler=keep, **options) as simulation:
            list(simulation)
        kept += posed[-10:]
    return kept


def varied(problem: Problem, penalty: float | None) -> Problem:
    """With another λ, or with None in dedicated mode."""
    p = problem.instance
    if penalty is None:
        return replace(problem, instance=p._replace(unlicensed_open=p.unlicensed_open & False))
    return replace(problem, instance=p._replace(rules=p.rules._replace(penalty=penalty)))


def measure(cases: list[Problem]) -> np.ndarray:
    """For DV-RMA and `cluster`: the mean objective, served users and processor time in ms."""
    sums = np.zeros((2, 3))
    for case in cases:
        for row, name in enumerate(("dvrma", "cluster")):
            began_s = time.thread_time()
            allocation = BUILT_IN[name](case)
            time_ms = 1000 * (time.thread_time() - began_s)
            served = np.unique(allocation.user[case.sinr(allocation) >= case.sinr_threshold]).size
            sums[row] += case.objective(allocation), served, time_ms
    return sums / len(cases)


def compare() -> dict[tuple[int | str, float | None], np.ndarray]:
    """By speed and λ."""
    table = {}
    for speed_kmh in SPEEDS_KMH:
        cases = problems(speed_kmh)
        measure(cases[:1])  # loads the kernels
        for penalty in (*PENALTIES, None):
            table[speed_kmh, penalty] = measure([varied(case, penalty) for case in cases])
    table["3gpp", None] = measure(problems(15, "3gpp"))
    return table


def rows(table: dict | None = None) -> list[tuple[str, str, str, bool | None]]:
    table = table or compare()
    theirs, ours = table[15, 0.0026]
    gain, _, cost = ours / theirs
    least = min(both[1, 0] / both[0, 0] for both in table.values())
    times = f"{cost:.2f} ({ours[2]:.1f} ms)"
    return [
        ("cluster / DV-RMA, objective at 15 km/h", f"{gain:.3f}", "≥ 1.45", bool(gain >= 1.45)),
        ("cluster / DV-RMA, time at 15 km/h", times, "≤ 3", bool(cost <= 3)),
        ("cluster / DV-RMA, objective at worst", f"{least:.3f}", "≥ 1", bool(least >= 1)),
    ]


if __name__ == "__main__":
    results = compare()
    print("km/h  λ          DV-RMA: objective, served, ms   cluster: objective, served, ms")
    for (speed, penalty), both in results.items():
        label = "" if speed == "3gpp" else "dedicated" if penalty is None else penalty
        figures = (f"{objective:17.1f} {served:7.0f} {ms:5.1f}" for objective, served, ms in both)
        print(f"{speed:<5} {label:<9}", *figures)
    for row in rows(results):
        print(*row, sep="   ")
