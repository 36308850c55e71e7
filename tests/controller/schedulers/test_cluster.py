import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings

import twin
from tests.controller.problems import as_matching, posed, problems
from tests.made_up_traffic import crowd
from tests.reference.matching import Cell
from twin.controller.schedulers import BUILT_IN
from twin.controller.schedulers.cluster import seats

cluster, dvrma = BUILT_IN["cluster"], BUILT_IN["dvrma"]


@cache
def urban(speed_kmh, preset="paper"):
    """The problems of one step on the urban grid, with both bands open."""
    kept = []
    changes = {"scenario.speed_kmh": speed_kmh, "coexistence.scheme": "always-on"}
    with twin.Simulation(
        scheduler=lambda problem: kept.append(problem) or [],
        preset=preset,
        settings=changes,
        duration=0.1,
        seed=1,
    ) as simulation:
        list(simulation)
    return kept[-10:]


def with_fields(problem, **fields):
    return replace(problem, instance=problem.instance._replace(**fields))


def with_penalty(problem, penalty):
    return with_fields(problem, rules=problem.instance.rules._replace(penalty=penalty))


def gain_over_dvrma(cases):
    ours, theirs = (sum(case.objective(f(case)) for case in cases) for f in (cluster, dvrma))
    return ours / theirs


def test_it_beats_dvrma_by_the_promised_factor_in_slow_urban_traffic():
    assert gain_over_dvrma(urban(15)) >= 1.45


@pytest.mark.parametrize("speed_kmh", [15, 60])
def test_it_is_not_below_dvrma_at_any_penalty_or_in_dedicated_mode(speed_kmh):
    cases = urban(speed_kmh)
    for penalty in (0.0, 0.001, 0.005, 0.01, 0.02):
        assert gain_over_dvrma([with_penalty(case, penalty) for case in cases]) >= 1, penalty
    closed = np.zeros(10, bool)
    assert gain_over_dvrma([with_fields(case, unlicensed_open=closed) for case in cases]) >= 1


def test_it_beats_dvrma_under_3gpp():
    assert gain_over_dvrma(urban(15, "3gpp")) > 1


@settings(max_examples=150)
@given(problems)
def test_every_pair_is_active_and_every_subframe_pays_for_its_discs(problem):
    cell, matching = Cell(problem), as_matching(cluster(problem))
    assert not cell.broken(matching)
    assert all(cell.sinr(matching, pair) >= cell.threshold * (1 - 1e-9) for pair in matching)
    for subframe in range(problem.subframes):
        unlicensed = {(i, t, k) for i, t, k in matching if t == subframe and k >= cell.dedicated}
        worth = sum(cell.weight[i] for i, _, _ in unlicensed)
        assert cell.penalty * cell.area_m2(unlicensed) <= 1.001 * worth


def standing_together(penalty_per_disc):
    """Three V2I users on one spot: their discs are one, and each needs resources of its own."""
    cars = crowd(3, size_m=(0, 0), speed_mps=0, role="v2i")
    changes = {
        "radio.fading": "none",
        "radio.dedicated_subchannels": 3,
        "radio.unlicensed_subchannels": 6,
        "scheduler.subframes": 1,
        "scheduler.users_per_resource": 1,
        "scheduler.penalty_per_disc": penalty_per_disc,
    }
    return posed(cars, changes)


def test_neighbours_pay_together_for_a_disc_that_none_could_afford():
    problem = standing_together(5.0)  # one user's two unlicensed pairs are worth 2
    assert problem.objective(cluster(problem)) == pytest.approx(3 + 6 - 5)
    assert problem.penalty * math.pi * problem.radius_m[0] ** 2 == pytest.approx(5)


def test_a_disc_that_all_together_cannot_afford_is_left():
    problem = standing_together(6.5)
    assert problem.objective(cluster(problem)) == 3


def test_the_lot_comes_from_the_key():
    problem = urban(60)[0]
    again, other = (with_fields(problem, key=problem.instance.key + n) for n in (0, 1))
    assert as_matching(cluster(again)) == as_matching(cluster(problem))
    assert as_matching(cluster(other)) != as_matching(cluster(problem))


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("preset", ["paper", "3gpp"])
def test_a_resource_bars_those_that_a_holder_could_not_bear_until_one_leaves(preset):
    problem = max(urban(15, preset), key=lambda problem: problem.users)
    p, gain = problem.instance, problem.gains(0, 0)
    s = seats.empty_seats.py_func(p)  # its records then read as attributes
    for user in range(problem.users):
        if s.resource[0].holders < 2 and seats.free_seat(p, s, user, 0, 1, 1.0) == 0:
            seats.join(s, 0)
    seats._bar_the_loud(p, s, 0)

    expected = np.zeros(problem.users, bool)
    holders = s.seat["user"][0, :2]
    for holder, other in (holders, holders[::-1]):
        received_mw = problem.power_mw * gain[:, holder]
        sinr = received_mw[holder] / (problem.noise_mw[holder] + received_mw[other] + received_mw)
        expected |= (sinr < problem.sinr_threshold) | (problem.is_v2i & problem.is_v2i[holder])
    assert 0 < expected.sum() < problem.users
    assert (s.barred[0] == expected).all()
    seats.leave(s, 0, 0)
    assert not s.barred.any()
