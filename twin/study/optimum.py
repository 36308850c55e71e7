"""How far the schedulers are from the optimum, on small contended cases cut out of SUMO traffic."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from twin.config import Resolved, Settings, with_changes
from twin.controller.problem import Pairs, Problem, Scheduler
from twin.controller.schedulers import BUILT_IN, find_scheduler, scheduler_of
from twin.controller.schedulers.calling import CellByCell
from twin.errors import ParameterError
from twin.simulation import Simulation

_TOLERANCE = 1e-6  # HiGHS's own, on the objective


def with_small_band(resolved: Resolved) -> Settings:
    """The settings with a band that `exact` solves in seconds, wherever the user has not chosen.

    Shared power multiplies the groups to choose from, so its cases are smaller.
    """
    settings = resolved.settings
    small = {
        "scheduler.subframes": 1 if settings.radio.share_power else 2,
        "radio.dedicated_subchannels": 2,
        "radio.unlicensed_subchannels": 2,
    }
    unchosen = ("default", f"preset {settings.preset}")
    return with_changes(
        settings, {k: v for k, v in small.items() if resolved.origins[k] in unchosen}
    )


def usual_users(settings: Settings) -> int:
    return 7 if settings.radio.share_power else 10


def contended_cases(
    settings: Settings, *, cases: int, users: int, notify: Callable[[str], None]
) -> list[Problem]:
    """At most one from each step: the users nearest to a random one, in a random cell and cycle.

    A case asks for more than the dedicated band holds, and has the unlicensed band open unless the
    settings rule that out. Nothing is sent meanwhile, so packet queues are full.
    """
    if cases < 1 or users < 1:
        raise ParameterError("--cases and --users must be at least 1")
    has_unlicensed = settings.radio.unlicensed_subchannels and settings.coexistence.scheme != "off"
    posed: list[Problem] = []
    found: list[Problem] = []

    def keep(problem: Problem) -> Pairs:
        if problem.unlicensed_open.any() or not has_unlicensed:
            posed.append(_stretch(problem, users))
        return []

    with (
        tempfile.TemporaryDirectory(prefix="twin-") as unwanted,
        Simulation(
            settings, scheduler=keep, lookahead=True, sumo_outputs=Path(unwanted), notify=notify
        ) as simulation,
    ):
        for _ in simulation:
            if contended := [case for case in posed if _is_contended(case)]:
                found.append(contended[posed[0].rng().integers(len(contended))])
            posed.clear()
            if len(found) == cases:
                return found
    if not found:
        raise ParameterError(
            "in no cycle did the users ask for more than the dedicated band holds: raise --users, "
            "use denser traffic, or lower scheduler.subframes or radio.dedicated_subchannels"
        )
    notify(f"warning: the scenario ended after {len(found)} of {cases} cases")
    return found


def _stretch(problem: Problem, users: int) -> Problem:
    positions_m = problem.positions_m()
    centre_m = positions_m[problem.rng().integers(problem.users)]
    distance_m = np.where(problem.demand > 0, np.hypot(*(positions_m - centre_m).T), np.inf)
    return problem.among(np.argsort(distance_m, kind="stable")[:users])


def _is_contended(problem: Problem) -> bool:
    places = problem.subframes * problem.dedicated_subchannels * problem.users_per_resource
    return bool(problem.demand.sum() > places)


def contenders(settings: Settings) -> dict[str, Scheduler]:
    """The built-in schedulers, and the user's own if the settings name one."""
    find = partial(find_scheduler, time_limit_s=settings.scheduler.time_limit_s)
    others = {name: find(name) for name in BUILT_IN if name != "exact"}
    return {"exact": find("exact"), **others, settings.scheduler.name: scheduler_of(settings)}


def solve(case: Problem, schedulers: dict[str, Scheduler]) -> pl.DataFrame:
    """A row for each scheduler. `optimum` is an upper bound on it unless `proven`."""
    rows = []
    for name, scheduler in schedulers.items():
        answer = CellByCell(scheduler, name)(case)  # which checks the constraints
        rows.append((name, case.objective(answer), answer.gap))
    _, best, gap = rows[list(schedulers).index("exact")]
    return pl.DataFrame(
        {
            "cycle": case.cycle,
            "cell": case.cell,
            "users": case.users,
            "scheduler": name,
            "objective": float(objective),
            "optimum": best + (gap or 0.0),
            "proven": not gap,
        }
        for name, objective, _ in rows
    )


def distances(solved: pl.DataFrame) -> pl.DataFrame:
    """By scheduler: its mean objective, its share of the optimum, and how often it reached it."""
    objective, optimum = pl.col("objective"), pl.col("optimum")
    return solved.group_by("scheduler", maintain_order=True).agg(
        objective=objective.mean(),
        share=(objective.sum() / optimum.sum()).fill_nan(1.0),
        worst_share=(objective / optimum).fill_nan(1.0).min(),
        optimal=(objective >= optimum - _TOLERANCE).sum(),
        cases=pl.len(),
    )
