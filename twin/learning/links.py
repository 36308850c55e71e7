"""`parallel_env()`: the agents are V2V links, each of which chooses its resource and its power."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.utils import seeding
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv

from twin.config.layers import Scenario
from twin.controller.autonomous import (
    BY_RESOURCE,
    LEAST_DB,
    MOST_DB,
    OF_THE_LINK,
    POWER_SHARES,
    AutonomousLinks,
)
from twin.controller.problem import Scheduler
from twin.controller.schedulers.calling import Autonomous
from twin.errors import ParameterError
from twin.learning.episodes import RENDER_MODES, Episodes, settings_of
from twin.numerics.arrays import Ints, Singles

Infos = dict[str, dict[str, Any]]
_IN_DB = 3  # the first runs of a row


class LinksEnv(ParallelEnv):
    """One step is an SPS cycle. An agent whose link has ended takes over another.

    Args:
        scenario: As for `twin.run`; by default a short, congested freeway under `3gpp`.
        links: How many learn. The base stations schedule all other users.
        harm_weight: What a scheduled pair that a link breaks counts against one of its own.
        reward: A function of an agent's `info`, in place of the common reward.
        options: Those of `twin.run`: preset, settings, seed, warmup, duration, scheduler, ...
    """

    metadata = {"name": "twin_links_v0", "render_modes": RENDER_MODES, "render_fps": 100}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario = None,
        *,
        links: int = 4,
        harm_weight: float = 1.0,
        reward: Callable[[dict[str, Any]], float] | None = None,
        render_mode: str | None = None,
        notify: Callable[[str], None] | None = None,
        **options: Any,
    ) -> None:
        self.render_mode, self._harm_weight, self._reward = render_mode, harm_weight, reward
        self.settings = settings = settings_of(scenario, options)
        others = options.get("scheduler")
        others = others if callable(others) else settings.scheduler.name
        hooks = {name: options.get(name) for name in ("scheme", "app")}
        scheduler = Autonomous(self._decide, _counted(links), others)
        self._episodes = Episodes(settings, render_mode, notify, scheduler=scheduler, **hooks)
        self._simulation, self._draws = self._episodes.simulation, seeding.np_random()[0]
        self.possible_agents = [f"link_{k}" for k in range(links)]
        self.agents: list[str] = []
        self._links: AutonomousLinks | None = None

        radio = settings.radio
        subchannels = radio.dedicated_subchannels + radio.unlicensed_subchannels
        resources = settings.scheduler.subframes * subchannels
        low = np.zeros(len(BY_RESOURCE) * resources + len(OF_THE_LINK), np.float32)
        high = np.ones_like(low)
        low[: _IN_DB * resources], high[: _IN_DB * resources] = LEAST_DB, MOST_DB
        limits = [resources, len(POWER_SHARES)]
        self.observation_spaces = {agent: Box(low, high) for agent in self.possible_agents}
        self.action_spaces = {agent: MultiDiscrete(limits) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> MultiDiscrete:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Singles], Infos]:
        if seed is not None:
            self._draws = seeding.np_random(seed)[0]
        self._links = links = self._episodes.begin(seed, self._draws)
        self.agents, self._counts = list(self.possible_agents), self._simulation.counts()
        infos = [{"transmitter": tx, "receiver": rx} for tx, rx in links.vehicles]
        return self._by_agent(links.observations), self._by_agent(infos)

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[dict[str, Singles], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents or self._links is None:
            raise ParameterError("no episode is under way: call reset()")
        is_over = self._episodes.answer(self._checked(actions)) is None
        infos = self._outcomes(self._links)
        common = infos[0]["delivery"] - self._harm_weight * infos[0]["harm"]
        rewards = [float(self._reward(info) if self._reward else common) for info in infos]
        self.agents = [] if is_over else self.agents
        return (
            self._by_agent(self._links.observations),
            self._by_agent(rewards),
            dict.fromkeys(self.possible_agents, False),
            dict.fromkeys(self.possible_agents, is_over),
            self._by_agent(infos),
        )

    def summary(self) -> dict[str, Any]:
        """The figures of `twin run`, for the episode's whole steps of traffic so far."""
        return self._simulation.summary()

    def render(self) -> Any:
        return self._episodes.render(self._links.user if self._links else None)

    def close(self) -> None:
        self._episodes.close()

    def _decide(self, links: AutonomousLinks) -> Ints:
        actions: Ints = self._episodes.ask(links)
        return actions

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _checked(self, actions: Mapping[str, ArrayLike]) -> Ints:
        """Here, so that a wrong action does not end the episode."""
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise ParameterError(f"{', '.join(missing)}: each agent needs an action")
        assert self._links is not None
        return self._links.checked([actions[agent] for agent in self.agents])

    def _outcomes(self, links: AutonomousLinks) -> list[dict[str, Any]]:
        """Of the cycle that has just ended. The vehicles are those of the next one."""
        before, self._counts = self._counts, self._simulation.counts()
        meant = self._counts.near_meant - before.near_meant
        decoded = self._counts.near_decoded - before.near_decoded
        outcomes = links.outcomes.tolist()
        most = len(outcomes) * links.rules.resources_per_user
        common = {
            "delivery": sum(row[1] for row in outcomes) / most,
            "harm": sum(row[2] for row in outcomes) / most,
            "vanet_meant": meant,
            "vanet_decoded": decoded,
        }
        names = "sent", "delivered", "disturbed", "transmitter", "receiver"
        own = zip(outcomes, links.vehicles, strict=True)
        return [common | dict(zip(names, (*row, *ends), strict=True)) for row, ends in own]


def as_scheduler(
    act: Callable[[Singles], ArrayLike],
    *,
    links: int | None = None,
    others: str | Scheduler | None = None,
) -> Autonomous:
    """A scheduler for `twin run`, from a policy that maps one link's observation to its action.

    Args:
        links: How many follow the policy, as in the environment. None: every V2V link.
        others: The scheduler of the other users; by default the preset's.
    """

    def decide(asking: AutonomousLinks) -> Ints:
        return asking.checked([act(row) for row in asking.observations])

    return Autonomous(decide, None if links is None else _counted(links), others)


def columns(observation: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The parts of a link's observation, by name."""
    own = len(OF_THE_LINK)
    runs = observation[:-own].reshape(len(BY_RESOURCE), -1)
    return dict(zip((*BY_RESOURCE, *OF_THE_LINK), (*runs, *observation[-own:]), strict=True))


def _counted(links: int) -> int:
    if not (isinstance(links, Integral) and 1 <= links <= 10_000):
        raise ParameterError(f"links is {links!r}: give a whole number from 1 to 10,000")
    return int(links)
