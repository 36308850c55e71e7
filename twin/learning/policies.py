"""Policies to set a learned one beside. Each takes an environment, and serves for one episode."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from twin.controller.sharing.csat import OnTimes
from twin.engine.sharing_parts import sharing_of
from twin.learning import links, sharing
from twin.learning.links import LinksEnv
from twin.numerics.arrays import Ints, Singles

Policy = Callable[[Any], Any]  # from an observation to an action


def esss(env: gymnasium.Env[Singles, Singles]) -> Policy:
    """The quietest channel: all its time if it is idle, and else `coexistence.cellular_share`."""
    rules = sharing_of(env.get_wrapper_attr("settings"), cells=1)
    shared = rules.shared_ms / rules.duty_ms

    def act(observation: Singles) -> Singles:
        cells = sharing.columns(observation)
        return _action(cells["is_quietest"], np.where(cells["is_idle"], 1.0, shared))

    return act


def csat(env: gymnasium.Env[Singles, Singles]) -> Policy:
    """The rule of the scheme `csat`, on the busy ratio that the agent sees, and unpunctured."""
    settings, cells = env.get_wrapper_attr("settings"), (env.action_space.shape or (0,))[0]
    duty_ms = settings.coexistence.duty_cycle_ms
    rule = OnTimes(settings.csat, duty_ms, cells)

    def act(observation: Singles) -> Singles:
        cells = sharing.columns(observation)
        used = (cells["busy_ratio"] * cells["was_used"]).sum(axis=1)
        rule.follow(used, (cells["share"] > 0) & (cells["users"] > 0))
        return _action(cells["is_quietest"], rule.on_ms / duty_ms)

    return act


def at_random(env: Any, seed: int = 0) -> Policy:
    """Any action with the same chance, in either environment."""
    draws = np.random.default_rng(seed)
    if isinstance(env, LinksEnv):
        limits = env.action_space(env.possible_agents[0]).nvec
        return lambda observation: draws.integers(limits)
    return lambda observation: draws.random(env.action_space.shape, np.float32)


def greedy(env: LinksEnv) -> Policy:
    """Full power where its worst SINR is best, by the grants and by what it heard last cycle."""
    scheduler = env.settings.scheduler
    return greedy_link(scheduler.subframes, scheduler.resources_per_user)


def greedy_link(subframes: int, resources_per_user: int) -> Policy:
    """`greedy` without an environment, for `as_scheduler`."""

    def act(observation: Singles) -> Ints:
        link = links.columns(observation)
        disturbance = 1 + 10 ** (link["granted_inr_db"] / 10) + 10 ** (link["heard_inr_db"] / 10)
        sinr = (10 ** (link["snr_db"] / 10) / disturbance * link["is_open"]).reshape(subframes, -1)
        length = max(round(float(link["demand"]) * resources_per_user), 1)
        worst = np.min([np.roll(sinr, -place, axis=0) for place in range(length)], axis=0).ravel()
        # Links that find the same resources free would all take the first of them.
        best = np.flatnonzero(worst >= 0.99 * worst.max())
        return np.array([best[int(link["snr_db"][0].view(np.uint32)) % best.size], 0])

    return act


def play(env: Any, policy: Policy, seed: int) -> dict[str, float]:
    """One episode of either environment: the mean `reward`, and the mean of each number in `info`.

    All links follow the same policy, and the means are over them too.
    """
    observed, _ = env.reset(seed=seed)
    rows: list[dict[str, Any]] = []
    is_over = False
    while not is_over:
        if isinstance(env, LinksEnv):
            observed, rewards, _, _, infos = env.step({a: policy(o) for a, o in observed.items()})
            rows += [infos[agent] | {"reward": rewards[agent]} for agent in infos]
            is_over = not env.agents
        else:
            observed, reward, _, is_over, info = env.step(policy(observed))
            rows.append(info | {"reward": reward})
    numbers = [name for name, value in rows[0].items() if isinstance(value, int | float)]
    return {name: float(np.mean([row[name] for row in rows])) for name in numbers}


def _action(scores: Singles, share: Any) -> Singles:
    return np.column_stack([scores, share]).astype(np.float32)
