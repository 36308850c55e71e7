"""A scheduler of your own: twin run --scheduler examples/longest_wait_first.py:schedule"""

import numpy as np

from twin import Problem


def schedule(problem: Problem) -> list[tuple[int, int, int]]:
    """One dedicated resource for each user, longest wait first, where it harms nobody."""
    queue = [i for i in np.argsort(-problem.waited_cycles, kind="stable") if problem.demand[i]]
    pairs = []
    for subframe in range(problem.subframes):
        for subchannel in range(problem.dedicated_subchannels):
            group: list[tuple[int, int, int]] = []
            for user in queue[:8]:
                trial = [*group, (user, subframe, subchannel)]
                all_active = min(problem.sinr(trial)) >= problem.sinr_threshold
                if all_active and not problem.violation(trial):
                    group = trial
                    queue.remove(user)
                if len(group) == problem.users_per_resource:
                    break
            pairs += group
    return pairs
