"""`exact`: the optimum of the objective, for small cases.

Every group of users that could share a resource is listed with its active pairs, and the solver
picks among the groups. So no gain enters the program: gains span 15 orders of magnitude, too many
for its tolerances. Groups with an inactive user count too, since such a pair can be an anchor,
lower a shared power, or bring a disc that lowers the ordered penalty area.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from twin.controller.problem import Allocation, Problem
from twin.controller.schedulers.cluster import cluster
from twin.controller.schedulers.exact.program import Program
from twin.controller.schedulers.matching import MIN_RISE
from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Floats, Ints
from twin.numerics.jit import entry
from twin.radio.areas import comes_before, overlap_m2

MAX_GROUPS = 100_000


class _Pool(NamedTuple):
    """Resources that are all alike, so that it only matters how many of them a group gets."""

    subframe: int
    subchannels: range
    unlicensed: bool
    allowed: Flags  # by user


class _Choices(NamedTuple):
    """The variables of one pool. A member is a user at one power."""

    pool: _Pool
    user: Ints  # by member
    spread: Ints  # over how many resources its power is split
    held: Ints  # the variable for how many of the pool's resources it holds
    groups: list[tuple[Ints, Ints]]  # by size: their users, and the variable for how often


def exact(problem: Problem, time_limit_s: float = math.inf) -> Allocation:
    """The best allocation, or the best found in time with its `gap`. Weights play no part.

    Raises:
        ParameterError: The case is too large.
    """
    pools = [pool for pool in _pools(problem) if pool.allowed.any()]
    _check_size(problem, pools)
    known = cluster(problem)
    if problem.objective(known) >= problem.demand.sum():  # all have what they ask for, for free
        return replace(known, gap=0.0)
    program = Program()
    choices = [_add_groups(problem, program, pool) for pool in pools]
    within_demand = program.constraints(problem.demand)
    for each in choices:
        program.add(within_demand[each.user], each.held)
    for subframe in range(problem.subframes):
        own = [each for each in choices if each.pool.subframe == subframe]
        if any(each.pool.unlicensed for each in own):
            _add_discs(problem, program, subframe, own)
        if problem.share_power:
            _add_power_sharing(problem, program, own)

    values, bound = program.maximise(time_limit_s)
    pairs = [pair for each in choices for pair in _pairs(each, values)]
    pairs = _drawn_among_equals(problem, _without_idle_pairs(problem, pairs))
    best = problem.allocation(*problem.pairs(pairs))
    if problem.objective(known) >= problem.objective(best) - MIN_RISE:
        best = known
    if bound is None:
        return replace(best, gap=0.0)
    bound = min(bound, problem.demand.sum())
    return replace(best, gap=max(0.0, float(bound - problem.objective(best))))


def _pools(problem: Problem) -> Iterator[_Pool]:
    dedicated, is_open = problem.dedicated_subchannels, problem.unlicensed_open
    bands = {False: range(dedicated), True: range(dedicated, problem.subchannels)}
    for t in range(problem.subframes):
        for unlicensed, band in bands.items():
            allowed = (problem.demand > 1) & is_open[:, t] if unlicensed else problem.demand > 0
            if problem.instance.rules.fading_bands > 1:
                yield from (_Pool(t, range(k, k + 1), unlicensed, allowed) for k in band)
            elif band:
                yield _Pool(t, band, unlicensed, allowed)


def _spreads(problem: Problem, pool: _Pool) -> Flags:
    """[user, n]: whether the user may send in the pool with its power split over n resources."""
    n = np.arange(min(problem.resources_per_user, problem.subchannels) + 1)
    if problem.share_power:
        return pool.allowed[:, None] & (n > pool.unlicensed) & (n <= problem.demand[:, None])
    return pool.allowed[:, None] & (n == 1)


def _check_size(problem: Problem, pools: list[_Pool]) -> None:
    groups = 0.0
    for pool in pools:
        ways = _spreads(problem, pool).sum(axis=1)
        # All V2I users are one choice, since a group has at most one.
        by_size = np.eye(1, problem.users_per_resource + 1)[0]
        for choices in (ways[problem.is_v2i].sum(), *ways[~problem.is_v2i]):
            by_size[1:] += choices * by_size[:-1]
        groups += by_size[1:].sum()
    if groups > MAX_GROUPS:
        raise ParameterError(
            f"scheduler exact, cycle {problem.cycle}, cell {problem.cell}: "
            f"{np.count_nonzero(problem.demand):,} users can share the resources in {groups:,.0f} "
            f"groups, over the limit of {MAX_GROUPS:,}. Use a scenario with fewer vehicles, or "
            "lower roles.v2i and roles.v2v, scheduler.users_per_resource or scheduler.subframes; "
            "`twin optimum` cuts small cases out of a large scenario"
        )


def _add_groups(problem: Problem, program: Program, pool: _Pool) -> _Choices:
    """A variable for each group: how many of the pool's resources it gets."""
    user, spread = np.nonzero(_spreads(problem, pool))
    gains = problem.gains(pool.subframe, pool.subchannels[0], user)[:, user]
    received_mw = gains * problem.power_mw / spread[:, None]
    is_v2i, noise_mw = problem.is_v2i[user], problem.noise_mw[user]
    most = np.minimum(problem.demand[user] - pool.unlicensed, len(pool.subchannels))
    choices = _Choices(pool, user, spread, program.variables(0.0, most), [])
    within_pool = program.constraints(len(pool.subchannels))
    adds_up = program.constraints(np.zeros(user.size), equal=True)
    program.add(adds_up, choices.held, -1)

    members: Ints = np.arange(user.size)[:, None]
    for size in range(1, problem.users_per_resource + 1):
        if size > 1:
            second_v2i = is_v2i & is_v2i[members].any(axis=1, keepdims=True)
            group, joins = np.nonzero((user > user[members[:, -1:]]) & ~second_v2i)
            members = np.column_stack([members[group], joins])
        between_mw = received_mw[members[:, :, None], members[:, None, :]]
        interference_mw = (between_mw * ~np.eye(size, dtype=bool)).sum(axis=1)
        sinr = received_mw[members, members] / (noise_mw[members] + interference_mw)
        active = (sinr >= problem.sinr_threshold).sum(axis=1)
        how_often = program.variables(active, most[members].min(axis=1))
        program.add(within_pool, how_often)
        program.add(adds_up[members], how_often[:, None])
        choices.groups.append((user[members], how_often))
    return choices


def _add_discs(problem: Problem, program: Program, subframe: int, own: list[_Choices]) -> None:
    """A user has a disc exactly if it holds an unlicensed resource, and then needs an anchor."""
    nothing = np.zeros(problem.users)
    disc = program.variables(-problem.penalty * math.pi * problem.radius_m**2)
    needs_disc, needs_resource, needs_anchor, one_discount = (
        program.constraints(nothing) for _ in range(4)
    )
    most = np.clip(problem.demand - 1, 0, problem.subchannels - problem.dedicated_subchannels)
    program.add(needs_disc, disc, -most)
    program.add([needs_resource, needs_anchor], disc)
    for each in own:
        if each.pool.unlicensed:
            program.add(needs_disc[each.user], each.held)
            program.add(needs_resource[each.user], each.held, -1)
        else:
            program.add(needs_anchor[each.user], each.held, -1)

    # Each disc may subtract its overlap with one earlier disc: the solver takes the largest.
    shared_m2 = _overlaps_m2(problem.positions_m(subframe), problem.radius_m)
    earlier, later = np.nonzero(shared_m2)
    discount = program.variables(problem.penalty * shared_m2[earlier, later], whole=False)
    program.add(one_discount[later], discount)
    program.add(one_discount, disc, -1)
    needs_earlier = program.constraints(np.zeros(earlier.size))
    program.add(needs_earlier, discount)
    program.add(needs_earlier, disc[earlier], -1)


@entry
def _overlaps_m2(positions_m: Floats, radius_m: Floats) -> Floats:
    """[j, i]: what discs j and i share if j comes before i, else 0."""
    shared_m2 = np.zeros((radius_m.size, radius_m.size))
    for j, (x_j, y_j) in enumerate(positions_m):
        for i, (x_i, y_i) in enumerate(positions_m):
            if comes_before(radius_m, j, i):
                distance_m2 = (x_i - x_j) ** 2 + (y_i - y_j) ** 2
                shared_m2[j, i] = overlap_m2(radius_m[j], radius_m[i], distance_m2)
    return shared_m2


def _add_power_sharing(problem: Problem, program: Program, own: list[_Choices]) -> None:
    """In a subframe a user picks one n, and is then in n groups that split its power n ways."""
    n = np.arange(min(problem.resources_per_user, problem.subchannels) + 1)
    picked = program.variables(np.zeros((problem.users, n.size)))
    program.add(program.constraints(np.ones(problem.users))[:, None], picked)
    holds_n = program.constraints(np.zeros(picked.shape), equal=True)
    program.add(holds_n, picked, -n)
    for each in own:
        program.add(holds_n[each.user, each.spread], each.held)


def _pairs(choices: _Choices, values: Floats) -> Iterator[tuple[int, int, int]]:
    subchannels = iter(choices.pool.subchannels)
    for users, how_often in choices.groups:
        for group in np.repeat(users, np.rint(values[how_often]).astype(int), axis=0).tolist():
            subchannel = next(subchannels)
            yield from ((user, choices.pool.subframe, subchannel) for user in group)


def _drawn_among_equals(
    problem: Problem, pairs: list[tuple[int, int, int]]
) -> list[tuple[int, int, int]]:
    """Of optima that tie, the solver finds the same in every cell, packed up to γth.

    So draw the subframes and subchannels anew, and move pairs to empty resources, wherever that
    gives another optimum.
    """
    rng, optimum = problem.rng(), problem.objective(pairs)
    subframes, subchannels = range(problem.subframes), range(problem.subchannels)

    def if_optimal(other: list[tuple[int, int, int]]) -> list[tuple[int, int, int]]:
        ties = not problem.violation(other) and problem.objective(other) >= optimum - MIN_RISE
        return other if ties else pairs

    for a in subframes:  # Fisher and Yates's shuffle
        b = int(rng.integers(a + 1))
        pairs = if_optimal([(i, {a: b, b: a}.get(t, t), k) for i, t, k in pairs])
    bands = np.split(subchannels, [problem.dedicated_subchannels])
    drawn = np.concatenate([rng.permutation(band) for band in bands]).tolist()
    pairs = if_optimal([(i, t, drawn[k]) for i, t, k in pairs])
    resources = rng.permutation(list(product(subframes, subchannels))).tolist()
    for n in range(0 if problem.instance.rules.plan_is_outcome else len(pairs)):
        holders = Counter(pair[1:] for pair in pairs)
        for t, k in resources:
            if holders[pairs[n][1:]] > 1 and not holders[t, k]:
                pairs = if_optimal([*pairs[:n], (pairs[n][0], t, k), *pairs[n + 1 :]])
    return pairs


def _without_idle_pairs(
    problem: Problem, pairs: list[tuple[int, int, int]]
) -> list[tuple[int, int, int]]:
    """An inactive pair that serves nothing is all the same to the solver, but would be sent."""
    inactive = problem.sinr(pairs) < problem.sinr_threshold
    # Unlicensed ones go first, which may free their anchors.
    for pair in sorted((pairs[k] for k in np.flatnonzero(inactive)), key=lambda pair: -pair[2]):
        fewer = [other for other in pairs if other != pair]
        if not problem.violation(fewer) and problem.objective(fewer) >= problem.objective(pairs):
            pairs = fewer
    return pairs
