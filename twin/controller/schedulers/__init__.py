"""The schedulers, by name."""

from twin.controller.problem import Scheduler
from twin.controller.schedulers.cluster import cluster
from twin.controller.schedulers.dvrma import dvrma
from twin.controller.schedulers.greedy import greedy
from twin.errors import ParameterError

BUILT_IN: dict[str, Scheduler] = {"dvrma": dvrma, "greedy": greedy, "cluster": cluster}


def find_scheduler(name: str, *, time_limit_s: float) -> Scheduler:
    """The scheduler that a setting names."""
    if name not in BUILT_IN:
        raise ParameterError(
            f"scheduler.name: no scheduler {name!r}; use {', '.join(BUILT_IN)}, "
            "or your own as FILE.py:function or package.module:function"
        )
    return BUILT_IN[name]


def is_thread_safe(name: str) -> bool:
    """Whether cycles and cells may be scheduled at once and out of order."""
    return name in BUILT_IN
