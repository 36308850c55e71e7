"""`twin/Sharing-v0`: the agent is the base stations' sharing scheme."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from twin.config.layers import Scenario
from twin.controller.sharing.own import Policy, Sensed
from twin.errors import ParameterError
from twin.learning.episodes import RENDER_MODES, Episodes, settings_of
from twin.numerics.arrays import Singles

# A cell's row: a run of values by channel for each of the first four, and then the others.
BY_CHANNEL = {
    "level_dbm": (-120.0, -20.0),
    "busy_ratio": (0.0, 1.0),
    "was_used": (0.0, 1.0),
    "is_quietest": (0.0, 1.0),
}
OF_THE_CELL = {
    "is_idle": (0.0, 1.0),
    "share": (0.0, 1.0),
    "users": (0.0, 10.0),
    "demand": (0.0, 10.0),
    "granted": (0.0, 1.0),
    "delivered": (0.0, 1.0),
    "delivered_unlicensed": (0.0, 1.0),
}


class SharingEnv(gymnasium.Env[Singles, Singles]):
    """One step is a duty cycle. Observations and actions have a row for each cell.

    Args:
        scenario: As for `twin.run`; by default a short, congested freeway under `3gpp`.
        vanet_weight: What VANET's losses count against cellular delivery.
        reward: A function of a step's `info`, in place of that difference.
        options: Those of `twin.run`: preset, settings, seed, warmup, duration, scheduler, ...
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 25}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario = None,
        *,
        vanet_weight: float = 2.0,
        reward: Callable[[dict[str, Any]], float] | None = None,
        render_mode: str | None = None,
        notify: Callable[[str], None] | None = None,
        **options: Any,
    ) -> None:
        if options.get("scheme") is not None:
            raise ParameterError("the agent is the scheme: play twin.learning.policies instead")
        self.render_mode, self._vanet_weight, self._reward = render_mode, vanet_weight, reward
        hooks = {name: options.get(name) for name in ("scheduler", "app")}
        settings = settings_of(scenario, options)
        self._episodes = Episodes(settings, render_mode, notify, scheme=self._share, **hooks)
        self._simulation, self.settings = self._episodes.simulation, settings
        cells, self.channels = len(self._simulation.cells), len(settings.vanet.channel_weights)
        low, high = (np.tile(side, (cells, 1)) for side in bounds(self.channels))
        self.observation_space = Box(low, high, dtype=np.float32)
        self.action_space = Box(0.0, 1.0, (cells, self.channels + 1), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        super().reset(seed=seed)
        self._sensed = self._episodes.begin(seed, self.np_random)
        self._counts = self._simulation.counts()
        return rows(self._sensed), {"seed": self._simulation.seed}

    def step(self, action: Singles) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        asked = self._episodes.answer(decisions(action, self.action_space.shape or ()))
        sensed = asked or self._simulation.sensed()
        info = self._outcome(sensed)
        own = info["delivery"] - self._vanet_weight * info["vanet_loss"]
        reward = float(self._reward(info) if self._reward else own)
        return rows(sensed), reward, False, asked is None, info

    def summary(self) -> dict[str, Any]:
        """The figures of `twin run`, for the episode's whole steps of traffic so far."""
        return self._simulation.summary()

    def render(self) -> Any:
        return self._episodes.render()

    def close(self) -> None:
        self._episodes.close()

    def _share(self, sensed: Sensed) -> tuple[int, float]:
        if sensed.cell == 0:
            self._decisions: list[tuple[int, float]] = self._episodes.ask(self._simulation.sensed())
        return self._decisions[sensed.cell]

    def _outcome(self, sensed: list[Sensed]) -> dict[str, Any]:
        """Of the duty cycle that has just ended."""
        before, counts, packets = self._sensed, self._simulation.counts(), self.settings.packets
        delivered, meant, decoded = (a - b for a, b in zip(counts, self._counts, strict=True))
        self._sensed, self._counts = sensed, counts
        if packets.model == "periodic":
            users = sum(cell.users for cell in before)
            offered = users * packets.per_s * (sensed[0].time_s - before[0].time_s)
            delivery = delivered / offered if offered else 0.0
        else:
            asked = sum(cell.demand for cell in sensed)
            delivery = sum(cell.delivered for cell in sensed) / asked if asked else 0.0
        return {
            "time_s": sensed[0].time_s,
            "delivery": delivery,
            "vanet_loss": 1 - decoded / meant if meant else 0.0,
            "delivered_packets": delivered,
            "vanet_meant": meant,
            "vanet_decoded": decoded,
        }


def as_scheme(act: Callable[[Singles], ArrayLike]) -> Policy:
    """A scheme for `twin run`, from a policy that maps one cell's row to its row of the action."""

    def share(sensed: Sensed) -> tuple[int, float]:
        return decisions(act(rows([sensed])[0]), (sensed.level_dbm.size + 1,))[0]

    return share


def bounds(channels: int) -> Singles:
    """The least and the greatest row."""
    by_channel = [limits for limits in BY_CHANNEL.values() for _ in range(channels)]
    return np.array([*by_channel, *OF_THE_CELL.values()], np.float32).T


def columns(observation: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The parts of a row, or of all rows, by name."""
    channels = (observation.shape[-1] - len(OF_THE_CELL)) // len(BY_CHANNEL)
    runs = [observation[..., k * channels : (k + 1) * channels] for k in range(len(BY_CHANNEL))]
    own = [observation[..., k] for k in range(-len(OF_THE_CELL), 0)]
    return dict(zip((*BY_CHANNEL, *OF_THE_CELL), (*runs, *own), strict=True))


def rows(cells: Sequence[Sensed]) -> Singles:
    return np.array([_row(cell) for cell in cells], np.float32)


def _row(cell: Sensed) -> list[float]:
    least_dbm, most_dbm = BY_CHANNEL["level_dbm"]
    channels, asked = range(cell.level_dbm.size), cell.demand or math.inf
    return [
        *(min(dbm, most_dbm) if dbm > least_dbm else least_dbm for dbm in cell.level_dbm.tolist()),
        *(busy if busy > 0 else 0.0 for busy in cell.busy_ratio.tolist()),
        *(channel == cell.channel for channel in channels),
        *(channel == cell.quietest for channel in channels),
        cell.is_idle,
        cell.share,
        min(cell.users / cell.dedicated_resources, OF_THE_CELL["users"][1]),
        min(cell.demand / cell.dedicated_resources, OF_THE_CELL["demand"][1]),
        *(min(n / asked, 1.0) for n in (cell.sent, cell.delivered, cell.delivered_unlicensed)),
    ]


def decisions(action: ArrayLike, shape: tuple[int, ...]) -> list[tuple[int, float]]:
    """By cell, the channel with the highest score, and the share cut to between 0 and 1."""
    try:
        given = np.asarray(action, float)
    except (TypeError, ValueError):
        given = np.zeros(0)
    if given.shape != shape or np.isnan(given).any():
        raise ParameterError(
            f"an action is numbers of the shape {shape}, a score for each channel and then the "
            f"share, not {action!r:.80}"
        )
    return [
        (scores.index(max(scores)), min(max(share, 0.0), 1.0))
        for *scores, share in given.reshape(-1, shape[-1]).tolist()
    ]
