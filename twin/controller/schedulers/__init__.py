"""The schedulers, by name."""

from dataclasses import replace
from functools import partial

from twin.config import Settings
from twin.config.own_code import load_function, name_of
from twin.config.presets import PRESETS
from twin.controller.problem import Scheduler
from twin.controller.schedulers.at_random import at_random
from twin.controller.schedulers.calling import (
    Autonomous,
    CellByCell,
    Chooser,
    Compiled,
    Coordinated,
)
from twin.controller.schedulers.cluster import cluster
from twin.controller.schedulers.dvrma import dvrma
from twin.controller.schedulers.exact import exact
from twin.controller.schedulers.exact.program import highs
from twin.controller.schedulers.greedy import greedy
from twin.controller.schedulers.own import guarded, guarded_links
from twin.errors import ParameterError

BUILT_IN: dict[str, Scheduler] = {
    "dvrma": dvrma,
    "greedy": greedy,
    "cluster": cluster,
    "exact": exact,
    "random": at_random,
}


def scheduler_of(settings: Settings, function: Scheduler | None = None) -> Chooser:
    """The scheduler that the settings name, or `function` under that name."""
    name = settings.scheduler.name
    find = partial(find_scheduler, time_limit_s=settings.scheduler.time_limit_s)
    scheduler = find(name) if function is None else _own(function, name, None)
    if not isinstance(scheduler, Autonomous):
        return scheduler
    others = scheduler.others or PRESETS[settings.preset].get("scheduler.name", "dvrma")
    rest = _own(others, name_of(others) or "", None) if callable(others) else find(others)
    if isinstance(rest, Autonomous):
        raise ParameterError(f"scheduler {name}: the other users need an ordinary scheduler")
    return replace(scheduler, others=rest)


def _own(function: Scheduler, name: str, file: str | None) -> Chooser:
    if isinstance(function, Autonomous):
        return replace(function, decide=guarded_links(function.decide, name, file))
    return CellByCell(guarded(function, name, file), name)


def find_scheduler(name: str, *, time_limit_s: float) -> Chooser:
    """A built-in scheduler, or a user's own.

    Raises:
        ParameterError: There is no such scheduler, or its file does not load.
    """
    if ":" in name:
        try:
            function, file = load_function(name)
        except ParameterError as error:
            raise ParameterError(f"scheduler {name}: {error}") from error.__cause__
        return _own(function, name, file)
    if name == "deadline":
        return Coordinated()
    if name not in BUILT_IN:
        raise ParameterError(
            f"scheduler.name: no scheduler {name!r}; use {', '.join(BUILT_IN)}, deadline, "
            "or your own as FILE.py:function or package.module:function"
        )
    if isinstance(built_in := BUILT_IN[name], Compiled):
        return built_in
    highs()  # a missing extra is reported before SUMO starts
    return CellByCell(partial(exact, time_limit_s=time_limit_s), name)
