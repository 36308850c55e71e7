"""Learn a sharing scheme with Stable-Baselines3, and set it beside ESSS, CSAT and chance.

pip install -e ".[all]" stable-baselines3
python examples/learn_sharing.py       # writes sharing.zip and sharing.png
twin run --preset 3gpp --set coexistence.scheme=examples/learn_sharing.py:share
"""

from functools import cache

import gymnasium
import matplotlib.pyplot as plt
import numpy as np
import torch
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

import twin.learning
from twin.learning import play, policies
from twin.learning.sharing import bounds

ROUNDS, STEPS = 8, 3072  # duty cycles in a round of training
UNSEEN = range(1, 9)  # the seeds to judge by; training draws its own
LOW, HIGH = bounds(channels=3)
torch.set_num_threads(1)


def seen(rows):
    """From −1 to 1, and the quietest channel first: a channel's number means nothing elsewhere."""
    rows = np.atleast_2d(rows)
    order, scaled = rows[:, :3].argsort(), 2 * (rows - LOW) / (HIGH - LOW) - 1
    runs = [np.take_along_axis(scaled[:, k : k + 3], order, 1) for k in (0, 3, 6, 9)]
    return np.hstack([*runs, scaled[:, 12:]])


def meant(outputs, rows):
    """The network's outputs as the action for those rows."""
    rank = np.atleast_2d(rows)[:, :3].argsort().argsort()
    return (np.hstack([np.take_along_axis(outputs, rank, 1), outputs[:, 3:]]) + 1) / 2


def policy_of(model):
    def act(rows):
        outputs, _ = model.predict(seen(rows), deterministic=True)
        return meant(outputs, rows).reshape(*rows.shape[:-1], -1)

    return act


class CellByCell(VecEnv):
    """Each cell as an environment of its own, so that one small policy serves any town."""

    def __init__(self, env):
        self.env, (cells, width) = env, env.action_space.shape
        spaces = (gymnasium.spaces.Box(-1, 1, (size,)) for size in (LOW.size, width))
        super().__init__(cells, *spaces)

    def reset(self):
        self.rows, _ = self.env.reset(seed=10**6)
        return seen(self.rows)

    def step_async(self, actions):
        self.action = meant(actions, self.rows)

    def step_wait(self):
        rows, reward, _, is_over, _ = self.env.step(self.action)
        infos = [{"terminal_observation": row, "TimeLimit.truncated": True} for row in seen(rows)]
        self.rows = self.env.reset()[0] if is_over else rows
        return seen(self.rows), np.full(len(rows), reward), np.full(len(rows), is_over), infos

    def get_attr(self, name, indices=None):
        return [None] * self.num_envs

    close = set_attr = env_method = env_is_wrapped = lambda *_: None


def judge(name, env, make_policy):
    """The mean reward on the unseen seeds, and half its 95 % interval."""
    played = [play(env, make_policy(env), seed) for seed in UNSEEN]
    reward, delivery, loss = ([p[k] for p in played] for k in ("reward", "delivery", "vanet_loss"))
    mean, half = np.mean(reward), stats.sem(reward) * stats.t.ppf(0.975, len(UNSEEN) - 1)
    print(
        f"{name:>12}: reward {mean:.3f} ± {half:.3f}, "
        f"delivery {np.mean(delivery):.3f}, VANET's loss {np.mean(loss):.3f}"
    )
    return mean, half


def main():
    with (
        gymnasium.make("twin/Sharing-v0") as env,
        gymnasium.make("twin/Sharing-v0", duration=4) as test,
    ):
        rivals = {"ESSS": policies.esss, "CSAT": policies.csat, "random": policies.at_random}
        for k, (name, rival) in enumerate(rivals.items(), 1):
            mean, half = judge(name, test, rival)
            plt.axhline(mean, color=f"C{k}", label=name)
            plt.axhspan(mean - half, mean + half, color=f"C{k}", alpha=0.12, linewidth=0)
        cells = CellByCell(env)
        # A decision shows within a few duty cycles, so the horizon is short.
        model = PPO("MlpPolicy", cells, n_steps=512, batch_size=256, gamma=0.6, seed=0)
        steps, curve = np.arange(ROUNDS + 1) * STEPS, []
        for done in steps:
            if done:
                model.learn(STEPS * cells.num_envs, reset_num_timesteps=False)
            curve.append(judge(f"{done} steps", test, lambda _: policy_of(model)))
    model.save("sharing.zip")
    plt.errorbar(steps, *zip(*curve, strict=True), color="C0", marker="o", label="PPO")
    plt.gca().set(xlabel="duty cycles of training", ylabel="mean reward on unseen seeds")
    plt.legend()
    plt.savefig("sharing.png", dpi=110, bbox_inches="tight")


@cache
def trained():
    return twin.learning.as_scheme(policy_of(PPO.load("sharing.zip")))


def share(sensed):
    return trained()(sensed)


if __name__ == "__main__":
    main()
