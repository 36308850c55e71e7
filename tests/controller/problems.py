"""Scheduling problems, as the engine poses them."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from tests.made_up_traffic import crowd, drive


def posed(cars, settings, seed=1):
    """The problem of the first cycle."""
    problems = []

    def keep(problem):
        problems.append(problem)
        return []

    drive(cars, settings, step_s=0.001, seed=seed, scheduler=keep)
    return problems[0]


def as_matching(allocation):
    columns = (allocation.user, allocation.subframe, allocation.subchannel)
    pairs = list(zip(*(np.asarray(column).tolist() for column in columns), strict=True))
    assert len(set(pairs)) == len(pairs)
    return set(pairs)


def random_problem(seed):
    """A small, crowded cell with every rule drawn at random."""
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    settings = {
        "scheduler.subframes": pick(1, 2, 2, 4),
        "scheduler.users_per_resource": pick(1, 2, 3, 3),
        "scheduler.resources_per_user": pick(1, 2, 3, 3, 4, 5),
        "scheduler.penalty_per_disc": pick(0, 0.3, 0.9, 1.59, 3),
        "radio.dedicated_subchannels": pick(1, 2, 3),
        "radio.unlicensed_subchannels": pick(0, 1, 2, 3, 3),
        "radio.share_power": pick(False, True),
        "radio.fading": pick("none", "rayleigh", "rayleigh"),
        "radio.fading_per_subchannel": pick(False, True),
        "radio.radius": pick("log", "physical"),
        "radio.channel": pick("power-law", "power-law", "tr37885"),
        "radio.path_loss_exponent": pick(3, 3, 2.5),
        "radio.sinr_threshold_db": pick(-3, 0, 5),
        "radio.noise_dbm_per_hz": pick(-174, -174, -105),  # the last makes power matter
        "roles.pair_range_m": 1000,
    }
    size_m = (pick(30, 100, 300),) * 2
    cars = crowd(pick(1, 2, 4), seed=seed, size_m=size_m, role="v2i")
    cars += crowd(2 * pick(0, 2, 5, 8), seed=seed + 1, size_m=size_m, role="v2v")
    problem = posed(cars, settings, seed)
    users, subframes, changes = problem.users, problem.subframes, {}
    if pick(False, True):
        changes["demand"] = rng.integers(0, problem.resources_per_user + 1, users, np.int32)
    if pick(False, False, True):
        waited = rng.integers(0, 4, users, np.int32)
        problem, changes["weight"] = replace(problem, waited_cycles=waited), 1 + 0.5 * waited
    if pick(False, False, True):
        changes["unlicensed_from"] = rng.integers(0, 3, users, np.int32)
        changes["unlicensed_open"] = rng.random(subframes) < 0.8
    return replace(problem, instance=problem.instance._replace(**changes))


problems = st.integers(0, 10**6).map(random_problem)
