"""One run for the paper's figures: each variant is solved on the same cycles of the engine.

Under the `paper` preset the plan is the outcome, and no allocation affects a later cycle. So a
variant gets what a run with its settings would record, and SUMO starts once for all of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from twin.config import Settings
from twin.controller.evaluation import areas_m2
from twin.controller.problem import Pairs, Problem
from twin.controller.schedulers import BUILT_IN
from twin.controller.schedulers.calling import CellByCell
from twin.controller.schedulers.dvrma import dvrma_history
from twin.numerics.arrays import Floats
from twin.numerics.units import db_to_linear
from twin.simulation import Simulation

MEASURE = f"{__name__}:measure"
SETTLED_WITHIN = 0.01

_STANDING_MPS = 0.1  # as SUMO counts a vehicle as halting


class Variant(NamedTuple):
    """What differs between the curves. The defaults are the paper's."""

    scheduler: str = "dvrma"
    mode: str = "shared"  # or dedicated: coexistence.scheme = "off"
    penalty: float = 0.0026
    threshold_db: float = 0.0


def measure(
    settings: Settings,
    notify: Callable[[str], None],
    *,
    variants: Sequence[Variant],
    stride: int,
) -> dict[str, Any]:
    """Means over every `stride`-th cycle in which the unlicensed band is open throughout."""
    problems: list[Problem] = []

    def note(problem: Problem) -> Pairs:
        if problem.instance.unlicensed_open.all():
            problems.append(problem)
        return []

    with Simulation(settings, scheduler=note, notify=notify) as simulation:
        speeds_mps = [np.hypot(s.vehicles["vx_mps"], s.vehicles["vy_mps"]) for s in simulation]
        left, bottom, right, top = simulation.traffic.scene.bounds_m
    problems = problems[::stride]
    map_m2 = (right - left) * (top - bottom)
    histories = [active_by_round(problem) for problem in problems]
    rounds = max(map(len, histories))
    return {
        "cycles": [problem.cycle for problem in problems],
        "traffic": {
            "users": np.mean([problem.users for problem in problems]),
            "standing_share": np.mean(np.concatenate(speeds_mps) < _STANDING_MPS),
            "largest_radius_m": max(problem.radius_m.max(initial=0) for problem in problems),
            "settled_round": np.mean([settled_round(history) for history in histories]),
        },
        "by_round": np.mean([np.pad(h, (0, rounds - len(h)), "edge") for h in histories], axis=0),
        "variants": [
            variant._asdict() | _means([solve(p, variant, map_m2) for p in problems])
            for variant in variants
        ],
    }


def solve(problem: Problem, variant: Variant, map_m2: float) -> dict[str, float]:
    """A cycle's figures, had the run been made with the variant's settings."""
    instance = problem.instance
    rules = instance.rules._replace(
        penalty=float(variant.penalty), threshold=db_to_linear(variant.threshold_db)
    )
    is_open = instance.unlicensed_open & (variant.mode == "shared")
    problem = replace(problem, instance=instance._replace(rules=rules, unlicensed_open=is_open))
    allocation = CellByCell(BUILT_IN[variant.scheduler], variant.scheduler)(problem)  # checked
    user, resource = problem.pairs(allocation)
    penalty_m2, union_m2 = areas_m2(problem.instance, user, resource)
    active = problem.sinr(allocation) >= problem.sinr_threshold
    unlicensed = resource % problem.subchannels >= problem.dedicated_subchannels
    v2i = problem.is_v2i[user]
    return {
        "active": active.sum(),
        "served_users": np.unique(user[active]).size,
        "objective": active.sum() - variant.penalty * penalty_m2,
        "interference_ratio": union_m2 / problem.subframes / map_m2,
        "active_unlicensed": (active & unlicensed).sum(),
        "v2i_dedicated": (active & v2i & ~unlicensed).sum(),
        "v2v_dedicated": (active & ~v2i & ~unlicensed).sum(),
        "v2i_unlicensed": (active & v2i & unlicensed).sum(),
        "v2v_unlicensed": (active & ~v2i & unlicensed).sum(),
    }


def active_by_round(problem: Problem) -> Floats:
    """DV-RMA's active pairs after each round of proposals; round 0 is the random start."""
    changes = dvrma_history(problem)
    # The first release is logged with the start's round, but belongs to the search.
    rounds = np.maximum(changes["round"], changes["move"] > 0)
    matched: set[tuple[int, int]] = set()
    active = np.zeros(rounds.max(initial=0) + 1)
    for number in np.unique(rounds):
        for user, resource, made in changes[rounds == number][["user", "resource", "matched"]]:
            (matched.add if made else matched.remove)((int(user), int(resource)))
        users, resources = np.array(list(matched), np.int32).reshape(-1, 2).T
        sinr = problem.sinr(problem.allocation(users, resources))
        active[number:] = np.count_nonzero(sinr >= problem.sinr_threshold)
    return active


def settled_round(active: Floats) -> int:
    """The round from which the count stays near its final value."""
    away = np.flatnonzero(np.abs(active - active[-1]) > SETTLED_WITHIN * active[-1])
    return int(away[-1]) + 1 if away.size else 0


def _means(rows: Sequence[dict[str, float]]) -> dict[str, float]:
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
