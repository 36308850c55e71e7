"""A user's own scheduler: kept from the run's arrays, and with its faults named."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

from twin.config.own_code import described
from twin.controller.problem import Pairs, Problem, Scheduler
from twin.errors import ParameterError


def guarded(function: Scheduler, name: str, file: str | None) -> Scheduler:
    """Without a `file` the caller is a Python program, which gets its own exception back."""

    def scheduler(problem: Problem) -> Pairs:
        # Copies, since numba would compile every kernel again for read-only arrays.
        own = replace(problem, instance=deepcopy(problem.instance))
        try:
            answer = function(own)
            return list(answer) if isinstance(answer, Iterator) else answer
        except (Exception, SystemExit) as error:
            where = f"scheduler {name}, cycle {problem.cycle}, cell {problem.cell}"
            if file is None:
                error.add_note(f"In {where}")
                raise
            raise ParameterError(f"{where}: {described(error, file)}") from error

    return scheduler
