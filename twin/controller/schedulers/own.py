"""A user's own scheduler: kept from the run's arrays, and with its faults named."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import Any

from twin.config.own_code import described
from twin.controller.problem import Pairs, Problem, Scheduler
from twin.errors import ParameterError
from twin.numerics.arrays import Ints


def guarded(function: Scheduler, name: str, file: str | None) -> Scheduler:
    """Without a `file` the caller is a Python program, which gets its own exception back."""

    def scheduler(problem: Problem) -> Pairs:
        # Copies, since numba would compile every kernel again for read-only arrays.
        own = replace(problem, instance=deepcopy(problem.instance))
        with _named(f"scheduler {name}, cycle {problem.cycle}, cell {problem.cell}", file):
            answer = function(own)
            return list(answer) if isinstance(answer, Iterator) else answer

    return scheduler


def guarded_links(
    decide: Callable[[Any], Ints], name: str, file: str | None
) -> Callable[[Any], Ints]:
    """The same for the choices of autonomous links."""

    def decision(links: Any) -> Ints:
        with _named(f"scheduler {name}, cycle {links.cycle}", file):
            return decide(links)

    return decision


@contextmanager
def _named(where: str, file: str | None) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        if file is None:
            error.add_note(f"In {where}")
            raise
        raise ParameterError(f"{where}: {described(error, file)}") from error
