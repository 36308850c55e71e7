import math
import re
import signal
import sys
import threading
from dataclasses import replace
from itertools import combinations, product

import highspy
import numpy as np
import pytest

import twin
from tests.controller.problems import as_matching, posed, random_problem
from tests.made_up_traffic import crowd, row_of
from tests.reference.matching import Cell
from twin.controller.schedulers import BUILT_IN, find_scheduler
from twin.controller.schedulers.exact import exact

CROWD = crowd(3, size_m=(80, 80), role="v2i") + crowd(14, seed=1, size_m=(80, 80), role="v2v")


def band(subframes, dedicated, unlicensed, **others):
    return {
        "scheduler.subframes": subframes,
        "radio.dedicated_subchannels": dedicated,
        "radio.unlicensed_subchannels": unlicensed,
        **{f"scheduler.{name}": value for name, value in others.items()},
    }


def with_fields(problem, **fields):
    return replace(problem, instance=problem.instance._replace(**fields))


def holdings(cell, user):
    """Every set of pairs that the user could hold if it were alone."""
    pairs = [(user, *resource) for resource in cell.resources]
    sets = (set(c) for n in range(cell.demand[user] + 1) for c in combinations(pairs, n))
    return [each for each in sets if not cell.broken(each)]


def brute_force(problem):
    cell = Cell(problem)
    every = (set().union(*each) for each in product(*(holdings(cell, i) for i in cell.users)))
    return max(cell.objective(m, weighted=False) for m in every if not cell.broken(m))


def tiny_problem(seed):
    """As many users of a random problem as brute force can take."""
    problem = random_problem(seed)
    if problem.subframes * problem.subchannels > 6:
        return None
    cell, kept, ways = Cell(problem), [], 1
    for user in np.random.default_rng(seed).permutation(problem.users).tolist():
        if ways * (more := len(holdings(cell, user))) <= 3000:
            kept, ways = [*kept, user], ways * more
    return problem.among(kept)


def crowded_problem(seed):
    """Five users whose discs overlap, on one dedicated and two unlicensed subchannels."""
    cars = crowd(1, seed=seed, size_m=(30, 30), role="v2i")
    cars += crowd(8, seed=seed + 100, size_m=(30, 30), role="v2v")
    settings = band(1, 1, 2, users_per_resource=4, penalty_per_disc=(0.5, 1.0, 1.6)[seed % 3]) | {
        "radio.share_power": seed % 2 == 0,
        "radio.fading": "none" if seed % 4 == 1 else "rayleigh",
        "radio.fading_per_subchannel": seed % 4 == 0,
    }
    return posed(cars, settings, seed)


def test_the_optimum_is_that_of_brute_force():
    beats_cluster = shares_power = shares_discs = 0
    tiny = [*filter(None, map(tiny_problem, range(60))), *map(crowded_problem, range(12))]
    for problem in tiny:
        cell, allocation = Cell(problem), exact(problem)
        matching, best = as_matching(allocation), brute_force(problem)
        assert not cell.broken(matching)
        assert cell.objective(matching, weighted=False) == pytest.approx(best, abs=1e-6)
        assert allocation.gap == 0
        if best > problem.objective(BUILT_IN["cluster"](problem)) + 1e-6:
            beats_cluster += 1
            shares_power += problem.share_power
            shares_discs += len({i for i, _, k in matching if k >= cell.dedicated}) > 1
    # These are the cases that only the solver can have got right.
    assert beats_cluster >= 5
    assert min(shares_power, shares_discs) >= 2


def test_an_inactive_pair_may_be_the_anchor_of_active_ones():
    cars = row_of("v2i", 50.0)
    settings = band(1, 1, 2, penalty=0) | {"radio.fading_per_subchannel": True}
    problem = next(
        problem
        for problem in (posed(cars, settings, seed) for seed in range(20))
        if problem.own_gains()[0, 0].argmin() == 0
    )
    dedicated, weaker, _ = np.sort(problem.own_gains()[0, 0]) * problem.power_mw
    problem = with_fields(problem, noise_mw=np.array([math.sqrt(dedicated * weaker)]))
    assert as_matching(exact(problem)) == {(0, 0, 0), (0, 0, 1), (0, 0, 2)}
    assert problem.objective(exact(problem)) == 2


def test_no_pair_is_sent_in_vain():
    problem = posed(CROWD, band(1, 2, 0) | {"radio.sinr_threshold_db": 15})
    assert min(problem.sinr(exact(problem))) >= problem.sinr_threshold


def test_when_time_runs_out_the_gap_covers_the_optimum():
    problem = posed(CROWD, band(1, 2, 2))
    optimum = problem.objective(exact(problem))
    hurried = find_scheduler("exact", time_limit_s=1e-6)(problem)
    reached = problem.objective(hurried)
    assert problem.violation(hurried) is None
    assert 0 < hurried.gap < math.inf
    assert 0 < reached <= optimum + 1e-6 <= reached + hurried.gap + 2e-6


def test_ctrl_c_stops_the_solver(monkeypatch):
    """The signal comes as soon as the solver runs, which has no time limit."""
    solvers, start = [], highspy.Highs.startSolve

    def start_and_signal(solver):
        solvers.append((solver, start(solver)))
        threading.Timer(0.05, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()

    monkeypatch.setattr(highspy.Highs, "startSolve", start_and_signal)
    with pytest.raises(KeyboardInterrupt):
        exact(posed(crowd(36, size_m=(60, 60), role="v2v"), band(4, 2, 2)))
    ((solver, thread),) = solvers
    thread.join()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kInterrupt


def test_a_case_too_large_is_refused_with_its_size_and_the_cure():
    problem = posed(crowd(5, role="v2i") + crowd(100, role="v2v"), {"roles.pair_range_m": 1000})
    up_to = [sum(math.comb(50, size) for size in range(most + 1)) for most in range(4)]
    groups = 2 * 10 * (up_to[3] - 1 + 5 * up_to[2])  # two bands in ten subframes
    cause = f"55 users can share the resources in {groups:,} groups"
    with pytest.raises(twin.ParameterError, match=re.escape(cause) + ".*fewer vehicles"):
        exact(problem)


def test_it_runs_on_a_small_scenario(tiny, tmp_path):
    options = {"warmup": 20, "duration": 0.1, "settings": band(2, 1, 1)}
    best, other = (
        twin.run(tiny / "flow.sumocfg", out=tmp_path / name, scheduler=name, **options)
        for name in ("exact", "greedy")
    )
    assert (best.cycles["objective"] >= other.cycles["objective"] - 1e-6).all()
    assert best.cycles["objective"].sum() > other.cycles["objective"].sum()
    assert best.summary["cellular"]["largest_gap"] == 0


def test_a_missing_solver_is_reported_before_sumo_starts(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(twin.TwinError, match="the extra `exact`"):
        twin.Simulation(scheduler="exact")
