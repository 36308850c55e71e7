"""What every scheduler owes, and the Problem's own arithmetic, against the plain reference."""

import numpy as np
import pytest
from hypothesis import given, settings

from tests.controller.problems import as_matching, problems
from tests.reference.matching import Cell
from twin.controller.schedulers import BUILT_IN


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "exact"])
@settings(max_examples=80)
@given(problem=problems)
def test_every_scheduler_keeps_every_constraint_and_repeats_itself(name, problem):
    matching = as_matching(BUILT_IN[name](problem))
    assert not Cell(problem).broken(matching)
    assert as_matching(BUILT_IN[name](problem)) == matching


@settings(max_examples=60)
@given(problems)
def test_a_problem_judges_any_allocation_as_the_reference_does(problem):
    cell, rng, matching = Cell(problem), problem.rng(), set()
    for _ in range(40):
        pair = (
            int(rng.integers(problem.users)),
            *cell.resources[rng.integers(len(cell.resources))],
        )
        is_feasible = not cell.broken(matching | {pair})
        assert (problem.violation(sorted(matching | {pair})) is None) == is_feasible
        if is_feasible:
            matching.add(pair)
    pairs = sorted(matching)
    np.testing.assert_allclose(problem.sinr(pairs), [cell.sinr(matching, p) for p in pairs], 1e-9)
    assert problem.penalty_area_m2(pairs) == pytest.approx(cell.area_m2(matching))
    assert problem.objective(pairs) == pytest.approx(cell.objective(matching, weighted=False))


@settings(max_examples=60)
@given(problems)
def test_greedy_gives_each_user_in_turn_its_best_allowed_resources(problem):
    """Some order of turns must explain the result."""
    cell, result = Cell(problem), as_matching(BUILT_IN["greedy"](problem))

    def turn(matching, user):
        """The matching after its turn, if the result holds its best choices, in any order."""
        pairs = {(user, *resource) for resource in cell.resources} - matching
        sinr = {p: cell.sinr(matching | {p}, p) for p in pairs if not cell.broken(matching | {p})}
        if not sinr:
            return matching
        best = [p for p in sinr.keys() & result if sinr[p] >= max(sinr.values()) * (1 - 1e-12)]
        return next(filter(None, (turn(matching | {p}, user) for p in best)), None)

    def explains(matching, left):
        if not left:
            return matching == result
        state = frozenset(left)
        if state in dead_ends:
            return False
        dead_ends.add(state)
        after = ((turn(matching, user), left - {user}) for user in sorted(left))
        return any(later is not None and explains(later, rest) for later, rest in after)

    dead_ends = set()
    assert explains(set(), set(cell.users))
