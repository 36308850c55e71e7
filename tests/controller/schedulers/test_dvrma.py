"""DV-RMA move by move, against the plain reference."""

from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given, settings

from tests.controller.problems import as_matching, posed, problems
from tests.made_up_traffic import crowd
from tests.reference.matching import MIN_RISE, Cell
from twin.controller.schedulers.dvrma import dvrma, dvrma_history


def moves(problem):
    """(round, pairs made, pairs undone) of each move. The first is the random start."""
    history, found = dvrma_history(problem), []
    if not history.size or history["move"][0]:
        found.append((0, set(), set()))
    for _, changes in groupby(history, key=lambda change: change["move"]):
        made, undone = set(), set()
        for change in changes:
            pair = (int(change["user"]), *divmod(int(change["resource"]), problem.subchannels))
            (made if change["matched"] else undone).add(pair)
        found.append((int(change["round"]), made, undone))
    return found


@settings(max_examples=150)
@given(problems)
def test_each_move_keeps_the_constraints_and_is_the_best_answer(problem):
    cell = Cell(problem)
    (_, matching, _), *later = moves(problem)
    assert not cell.broken(matching)
    for _, made, undone in later:
        assert undone <= matching and not made & matching
        after = matching - undone | made
        rise = cell.objective(after) - cell.objective(matching)
        assert not cell.broken(after)
        if made:
            (pair,) = made
            ways = cell.ways_in(matching, pair)
            assert after in ways
            assert rise > MIN_RISE / 2
            assert cell.objective(after) >= max(map(cell.objective, ways)) - MIN_RISE
        else:
            assert rise > -MIN_RISE
        matching = after
    assert matching == as_matching(dvrma(problem))


@settings(max_examples=250)
@given(problems)
def test_it_ends_with_no_blocking_pair_and_nothing_to_release(problem):
    cell, matching = Cell(problem), as_matching(dvrma(problem))
    assert not cell.blocking_pairs(matching)
    assert not cell.releasable(matching)


@settings(max_examples=150)
@given(problems)
def test_round_n_of_the_first_process_takes_place_n_of_the_plain_lists(problem):
    cell, history, matching = Cell(problem), moves(problem), set()
    for _, made, undone in (move for move in history if move[0] == 0):
        matching = matching - undone | made
    assert not cell.releasable(matching)
    start = matching
    lists = [
        [entry for entry in cell.preferences(start, user) if not cell.is_settled(start, entry[1])]
        for user in cell.users
    ]
    for rank in range(max(map(len, lists))):
        proposers = [i for i in cell.users if rank < len(lists[i]) and cell.has_room(matching, i)]
        if not proposers:
            break
        accepted = [move for move in history if move[0] == rank + 1 and move[1]]
        for _, (pair,), undone in accepted:
            assert cell.sinr(start | {pair}, pair) == pytest.approx(lists[pair[0]][rank][0])
            matching = matching - undone | {pair}
        for user in () if accepted else proposers:  # then each was turned down, and rightly
            sinr, pair = lists[user][rank]
            if sum(other == pytest.approx(sinr) for other, _ in lists[user]) == 1:
                best = max(map(cell.objective, cell.ways_in(matching, pair)), default=-np.inf)
                assert best <= cell.objective(matching) + 2 * MIN_RISE


def test_unlicensed_use_falls_as_the_penalty_grows_and_all_but_vanishes():
    cars, used = crowd(2200, size_m=(1299, 750)), []
    for penalty in (0, 0.002, 0.0026, 0.01):  # the band stays full while a disc costs under 1
        problem = posed(cars, {"scheduler.penalty": penalty, "roles.vanet": 0})
        subchannel = dvrma(problem).subchannel
        used.append(np.count_nonzero(subchannel >= problem.dedicated_subchannels))
    assert all(more > fewer for more, fewer in pairwise(used))
    assert used[0] > 200 and used[-1] <= 0.02 * used[0]


def test_a_cell_with_long_lists_ends_stable():
    cars = crowd(120, size_m=(300, 300), role="v2v") + crowd(15, seed=1, role="v2i")
    sizes = {"radio.dedicated_subchannels": 4, "radio.unlicensed_subchannels": 4}
    problem = posed(cars, {"scheduler.penalty": 0.0015, "scheduler.subframes": 5, **sizes})
    cell, matching = Cell(problem), as_matching(dvrma(problem))
    assert len(matching) > 60
    assert not cell.blocking_pairs(matching)
