"""How a scheduler is called: for all cells at once, cell by cell, or for cells together."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from twin.controller.cells import Cells, Choice, alone, choose, chosen, no_choice
from twin.controller.problem import Allocation, Problem, Scheduler, as_allocation
from twin.errors import ParameterError
from twin.numerics.arrays import Ints
from twin.numerics.jit import entry
from twin.numerics.work import Work

_choose = entry(choose)


class Compiled:
    """A kernel over (cells, choice, extras, share, shares). It takes one `Problem`, too."""

    def __init__(self, kernel: Callable[..., Any], *extras: Any) -> None:
        self._kernel, self._extras = kernel, extras

    def __call__(self, problem: Problem) -> Allocation:
        cells = alone(problem.instance)
        self.choose(cells, choice := no_choice(cells), (), Work())
        effort: dict[str, Any] = {
            name: int(choice.rows[name][0]) for name in ("rounds", "proposals")
        }
        return problem.allocation(*chosen(cells, choice, 0), **effort)

    def choose(self, cells: Cells, choice: Choice, problems: Iterable[Problem], work: Work) -> None:
        work.in_shares(self._kernel, cells.key.size, cells, choice, *self._extras)


class CellByCell:
    """A Python function, called in order and on one thread. Its answers are checked."""

    def __init__(self, function: Scheduler, name: str) -> None:
        self._function, self._name = function, name
        self.answers: list[Allocation] = []  # of the latest cycle, by cell that has users

    def __call__(self, problem: Problem) -> Allocation:
        answer = self._function(problem)
        try:
            allocation = as_allocation(answer)
            if broken := problem.violation(allocation):
                raise ParameterError(f"it broke a constraint: {broken}")
        except ParameterError as error:
            where = f"scheduler {self._name}, cycle {problem.cycle}, cell {problem.cell}"
            raise ParameterError(f"{where}: {error}") from None
        return allocation

    def choose(self, cells: Cells, choice: Choice, problems: Iterable[Problem], work: Work) -> None:
        self.answers = []
        for problem in problems:
            self.answers.append(answer := self(problem))
            effort = int(answer.rounds), int(answer.proposals)
            _choose(cells, choice, problem.cell, problem.pairs(answer), *effort)
            choice.rows["gap"][problem.cell] = answer.gap or 0.0


class Coordinated:
    """`deadline`. It plans neighbouring cells together, so the base stations call it themselves."""

    def __call__(self, problem: Problem) -> Allocation:
        raise ParameterError(
            "the scheduler deadline plans several cells and their queues together, and cannot "
            "solve one cell's problem alone: choose another, for instance --scheduler cluster"
        )


@dataclass(frozen=True)
class Autonomous:
    """V2V links that choose their own resource and power, beside a scheduler for the other users.

    Args:
        decide: Is shown the `AutonomousLinks` in each cycle, and returns their `checked` actions.
        links: How many choose, each keeping its pair. None: all V2V links, paired as usual.
        others: The scheduler of the other users; by default the preset's.
    """

    decide: Callable[[Any], Ints]
    links: int | None = None
    others: Any = None

    def __call__(self, problem: Problem) -> Allocation:
        raise ParameterError(
            "links that choose for themselves need what they met in the cycle before, and cannot "
            "solve one cell's problem alone: judge them with twin run or twin compare"
        )


Chooser = Compiled | CellByCell | Coordinated | Autonomous
