"""A scheduler of your own: twin run --scheduler examples/longest_wait_first.py:schedule"""

import numpy as np

from twin import Problem


def schedule(problem: Problem) -> list[tuple[int, int, int]]:
    """Longest wait first, each user gets its demand on the least shared dedicated resources."""
    rng = problem.rng()
    resources = rng.permutation(list(np.ndindex(problem.subframes, problem.dedicated_subchannels)))
    groups = {(t, k): [] for t, k in resources.tolist()}  # ties go by lot: other cells draw others
    queue = sorted(rng.permutation(problem.users), key=lambda i: -problem.waited_cycles[i])
    for user in np.repeat(queue, problem.demand[queue]).tolist():
        with_room = [r for r in groups if len(groups[r]) < problem.users_per_resource]
        for resource in sorted(with_room, key=lambda r: len(groups[r]))[:4]:
            trial = [*groups[resource], (user, *resource)]
            if not problem.violation(trial) and min(problem.sinr(trial)) >= problem.sinr_threshold:
                groups[resource] = trial
                break
    return [pair for group in groups.values() for pair in group]
