"""Steps a running SUMO and reads it, through libsumo or a TraCI connection alike."""

import time
from collections.abc import Callable
from itertools import compress
from typing import Any, NamedTuple

from twin.errors import ParameterError
from twin.traffic.clock import Window, seconds_to_us, show
from twin.traffic.roster import ROLE_PARAMETER, Roster, States
from twin.traffic.source import Newcomer, Snapshot

_NO_POSITION = -(2.0**30)  # TraCI's INVALID_DOUBLE_VALUE
_WARMUP_SLICE_S = 0.2


class Outset(NamedTuple):
    """What a SUMO that has just loaded its scenario tells of it."""

    window: Window
    end_us: int | None
    seed: int


class Stepper:
    """`api` is the libsumo module or a TraCI connection; `read` gives its vehicles' states."""

    def __init__(self, api: Any, read: Callable[[], States]) -> None:
        self._api, self._read = api, read
        self._roster = Roster()

    def reload(self, words: list[str]) -> None:
        """Let the same SUMO start on another command line. `begin` comes next."""
        self._api.load(words)
        self._roster = Roster()

    def begin(self, warmup_s: float, duration_s: float | None, state: str | None = None) -> Outset:
        """`state` is a file for SUMO's state at the warm-up's end."""
        simulation, self._state = self._api.simulation, state
        self._now_us = seconds_to_us(simulation.getTime())
        step_us = seconds_to_us(simulation.getDeltaT())
        self._window = Window.of(self._now_us, step_us, warmup_s, duration_s)
        # SUMO leaves it to its client to stop at the configured end.
        end_s = simulation.getEndTime()
        self._end_us = seconds_to_us(end_s) if end_s >= 0 else None
        if self._end_us is not None and self._end_us <= self._now_us:
            raise ParameterError(
                f"The scenario begins at {show(self._now_us)} and ends at {show(self._end_us)}: "
                "give SUMO a later --end"
            )
        if self._end_us is not None and self._end_us <= self._window.start_us:
            raise self._window.warmup_error(self._end_us)
        return Outset(self._window, self._end_us, int(simulation.getOption("seed")))

    def warm_up(self) -> bool:
        """Do a slice of the warm-up, so that the caller stays responsive. True once it is over."""
        pause = time.monotonic() + _WARMUP_SLICE_S
        while self._now_us < self._window.start_us:
            if time.monotonic() > pause:
                return False
            self._step()
            if self._has_ended():
                raise self._window.warmup_error(self._now_us)
        if self._state:
            self._api.simulation.saveState(self._state)
        return True

    def advance(self) -> Snapshot | None:
        """The next step, or None once the run is over."""
        stop_us = self._window.stop_us
        if (stop_us is not None and self._now_us >= stop_us) or self._has_ended():
            return None
        # FCD output labels a state with the time at which its step began.
        time_us = self._now_us
        self._step()
        # A departure is a new vehicle, even under an id that was on the road a step ago.
        self._roster.forget(self._api.simulation.getDepartedIDList())
        states = self._read()
        if not (placed := states.x_m != _NO_POSITION).all():
            states = States(tuple(compress(states.ids, placed)), *(a[placed] for a in states[1:]))
        return self._roster.snapshot(time_us, states, lambda i: self._introduce(states.ids[i]))

    def _has_ended(self) -> bool:
        if self._end_us is not None:
            return self._now_us >= self._end_us
        # Like SUMO, take one step even with nobody to wait for.
        has_stepped = self._now_us > self._window.begin_us
        return has_stepped and self._api.simulation.getMinExpectedNumber() == 0

    def _step(self) -> None:
        self._api.simulationStep()
        self._now_us += self._window.step_us
        if (sumo_us := seconds_to_us(self._api.simulation.getTime())) != self._now_us:
            raise ParameterError(
                f"SUMO is at {show(sumo_us)}, not at {show(self._now_us)}: steer it between "
                "steps, but leave simulationStep and load to the twin"
            )

    def _introduce(self, name: str) -> Newcomer:
        vehicle = self._api.vehicle
        role = vehicle.getParameter(name, ROLE_PARAMETER) or self._api.vehicletype.getParameter(
            vehicle.getTypeID(name), ROLE_PARAMETER
        )
        return Newcomer(name, vehicle.getVehicleClass(name), role or None)
