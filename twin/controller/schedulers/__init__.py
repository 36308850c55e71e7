"""The schedulers, by name."""

from functools import partial

from twin.controller.problem import Scheduler
from twin.controller.schedulers.at_random import at_random
from twin.controller.schedulers.cluster import cluster
from twin.controller.schedulers.dvrma import dvrma
from twin.controller.schedulers.exact import exact
from twin.controller.schedulers.exact.program import highs
from twin.controller.schedulers.greedy import greedy
from twin.errors import ParameterError

BUILT_IN: dict[str, Scheduler] = {
    "dvrma": dvrma,
    "greedy": greedy,
    "cluster": cluster,
    "exact": exact,
    "random": at_random,
}


def find_scheduler(name: str, *, time_limit_s: float) -> Scheduler:
    """The scheduler that a setting names."""
    if name not in BUILT_IN:
        raise ParameterError(
            f"scheduler.name: no scheduler {name!r}; use {', '.join(BUILT_IN)}, "
            "or your own as FILE.py:function or package.module:function"
        )
    if name == "exact":
        highs()  # a missing extra is reported before SUMO starts
        return partial(exact, time_limit_s=time_limit_s)
    return BUILT_IN[name]


def is_thread_safe(name: str) -> bool:
    """Whether cycles and cells may be scheduled at once and out of order."""
    return name in BUILT_IN and name != "exact"
