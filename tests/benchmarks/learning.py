"""The environments' steps against the same simulated time in twin.Simulation, and their resets."""

import time
from contextlib import closing
from statistics import median

import twin
from tests.benchmarks import show
from twin.learning import LinksEnv, SharingEnv, policies

ROUNDS = 5
QUIET = {"notify": lambda notice: None}


def simulation_s(settings, seed):
    with twin.Simulation(settings, seed=seed, **QUIET) as simulation:
        began = time.perf_counter()
        for _ in simulation:
            pass
        return time.perf_counter() - began


def episode_s(env, seed):
    """The time in `reset`, the time in `step`, and the steps. The policy's time is left out."""
    is_sharing = isinstance(env, SharingEnv)
    act = policies.esss(env) if is_sharing else policies.at_random(env)
    began = time.perf_counter()
    observed, _ = env.reset(seed=seed)
    reset_s, stepping_s, steps, is_over = time.perf_counter() - began, 0.0, 0, False
    while not is_over:
        action = act(observed) if is_sharing else {agent: act(None) for agent in env.agents}
        began = time.perf_counter()
        observed, _, _, ended, _ = env.step(action)
        stepping_s, steps = stepping_s + time.perf_counter() - began, steps + 1
        is_over = ended if is_sharing else not env.agents
    return reset_s, stepping_s, steps


def rows():
    found = []
    for name, kind in (("twin/Sharing-v0", SharingEnv), ("parallel_env()", LinksEnv)):
        with closing(kind(**QUIET)) as env, closing(kind(warmup=60, **QUIET)) as warmed:
            episode_s(env, 0)  # compiles, if need be
            turns = [
                (*episode_s(env, k), simulation_s(env.settings, k)) for k in range(1, ROUNDS + 1)
            ]
            restored_s = median(episode_s(warmed, k)[0] for k in range(3))
        ratio = median(stepping_s / alone_s for _, stepping_s, _, alone_s in turns)
        step_s = median(stepping_s / steps for _, stepping_s, steps, _ in turns)
        reset_s, most_s = median(turn[0] for turn in turns), max(20 * step_s, 0.5)
        found += [
            (name, f"{1 / step_s:,.0f} steps a second, {ratio:.2f} ×", "1.3 ×", ratio <= 1.3),
            ("  reset", f"{reset_s:.2f} s", f"{most_s:.2f} s", reset_s <= most_s),
            (
                "  to a saved warm-up",
                f"{restored_s:.2f} s",
                f"{most_s:.2f} s",
                restored_s <= most_s,
            ),
        ]
    return found


if __name__ == "__main__":
    show(rows())
