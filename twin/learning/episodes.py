"""A simulation that waits for its agent.

The engine calls a scheme or a scheduler, and an agent calls its environment. So the simulation
runs as a coroutine, which its hook suspends until the agent has answered.
"""

import tempfile
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from greenlet import getcurrent, greenlet
from numpy.typing import NDArray

from twin.config import Settings, resolve_with_origins, with_changes
from twin.config.layers import Scenario
from twin.errors import ParameterError
from twin.learning.picture import Picture
from twin.runner.run import print_notice
from twin.simulation import Simulation

RENDER_MODES = ["rgb_array"]
# Small enough to train on, and congested. Its channels differ, so that their choice matters.
DEFAULTS = {
    "preset": "3gpp",
    "scenario.source": "freeway",
    "scenario.length_m": 1000,
    "scenario.vehicles_per_km": 280,
    "packets.per_s": 40,
    "vanet.channel_weights": (4, 2, 1),
    "radio.buildings": False,
}
_OF_THE_SIMULATION = ("scheduler", "scheme", "app")


def settings_of(scenario: Scenario, options: Mapping[str, Any]) -> Settings:
    """As `twin.run` has them. Where no scenario is named, DEFAULTS fill in what is not given."""
    named = {k: v for k, v in options.items() if k not in _OF_THE_SIMULATION or isinstance(v, str)}
    settings, origins, _ = resolve_with_origins(scenario, **named)
    if origins["scenario.source"] != "default" or settings.sumo.connect:
        return settings
    return with_changes(settings, {k: v for k, v in DEFAULTS.items() if origins[k] == "default"})


class Episodes:
    """Starts the simulation at once. `hooks` are its scheme, scheduler and application."""

    def __init__(
        self,
        settings: Settings,
        render_mode: str | None,
        notify: Callable[[str], None] | None,
        **hooks: Any,
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise ParameterError(f'render_mode is {render_mode!r}: use "rgb_array" or None')
        self._first_seed, self._notify = settings.seed, notify or print_notice
        self._said: set[str] = set()
        self._running: greenlet | None = None
        with ExitStack() as stack:
            # Each episode would write the scenario's own outputs anew.
            outputs = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twin-")))
            self.simulation = Simulation(
                settings,
                **{name: hook for name, hook in hooks.items() if not isinstance(hook, str)},
                lookahead=True,
                restarts=True,
                sumo_outputs=outputs,
                notify=self._say_once,
            )
            stack.enter_context(self.simulation)
            self._picture = Picture(self.simulation) if render_mode else None
            self._cleanup: ExitStack | None = stack.pop_all()

    def begin(self, seed: int | None, draws: np.random.Generator) -> Any:
        """Start an episode. Returns what the hook first asks."""
        if self._cleanup is None:
            raise ParameterError("the environment is closed: make a new one")
        if seed is None:  # the first episode is that of `twin.run`, if a seed was set
            seed = int(draws.integers(2**31)) if self._first_seed is None else self._first_seed
        self._first_seed = None
        self._abandon()
        self.simulation.restart(int(seed) % 2**31)
        self._running = greenlet(self._run)
        if (question := self._running.switch()) is None:
            raise ParameterError("the run ends before its first decision: make it longer")
        return question

    def _run(self) -> None:
        deque(self.simulation, maxlen=0)

    def ask(self, question: Any) -> Any:
        """For the hook: hand over to the agent, and return its answer."""
        return getcurrent().parent.switch(question)

    def answer(self, action: Any) -> Any:
        """Run on. Returns what the hook asks next, or None at the episode's end."""
        if not self._running:
            raise ParameterError("no episode is under way: call reset()")
        self._running.parent = getcurrent()
        return self._running.switch(action)

    def render(self, links: NDArray[np.int32] | None = None) -> NDArray[np.uint8] | None:
        return self._picture.draw(links) if self._picture else None

    def close(self) -> None:
        if self._cleanup:
            with self._cleanup:
                self._cleanup = None
                self._abandon()

    def _abandon(self) -> None:
        if self._running:
            self._running.throw()

    def _say_once(self, notice: str) -> None:
        if notice not in self._said:
            self._said.add(notice)
            self._notify(notice)
