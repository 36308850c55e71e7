"""What a user's application is told, and what it can do."""

from collections.abc import Callable, KeysView
from random import Random
from typing import Any, NamedTuple, Protocol


class Station(NamedTuple):
    """A vehicle or a roadside unit, as it is now."""

    id: str
    role: str  # vanet, sidelink, or another of the table `vehicles`
    is_roadside: bool
    x_m: float
    y_m: float
    vx_mps: float
    vy_mps: float
    speed_mps: float


class Message(NamedTuple):
    """A message that a station has decoded."""

    sender: str
    payload: Any  # the receiver's own copy; None in a background message
    sent_s: float | None  # when `broadcast` was called; None in a background message
    received_s: float
    distance_m: float
    packet: int  # its id in the tables


class Services(Protocol):
    running_on: dict[str, None]
    present: dict[str, int]
    marks: dict[str, str]

    @property
    def time_s(self) -> float: ...
    @property
    def sumo(self) -> Any: ...
    def station(self, name: str) -> Station: ...
    def broadcast(self, name: str, payload: Any, size_bytes: int) -> bool: ...
    def after(self, delay_s: float, call: Callable[..., object], *arguments: Any) -> None: ...
    def record(self, name: str | None, figures: dict[str, float]) -> None: ...


class Application:
    """One program for all the stations that it runs on. Override the handlers that you need.

    Stations go by their ids. docs/applications.md says when each handler is called.
    """

    background = False  # True: `on_message` also gets the periodic messages and CAMs
    steers = True  # False: it has no `sumo`, which then steps ahead while the radio works

    # Set before `on_start`.
    figures: dict[str, float | None]  # they go into the summary, under `application`
    random: Random  # seeded by the run
    _services: Services

    def runs_on(self, station: Station) -> bool:
        """Asked when a station with a broadcast radio appears."""
        return True

    def on_start(self) -> None:
        """At the first step, before all else."""

    def on_enter(self, station: str) -> None:
        """A station that it runs on has appeared."""

    def on_leave(self, station: str) -> None:
        """It has gone: arrived, or in a teleport."""

    def on_step(self) -> None:
        """The vehicles have moved, and the radio is about to run this step."""

    def on_message(self, station: str, message: Message) -> None:
        """`station` has decoded a message."""

    def on_end(self) -> None:
        """After the last step."""

    @property
    def time_s(self) -> float:
        return self._services.time_s

    @property
    def stations(self) -> KeysView[str]:
        """Those that it runs on now."""
        return self._services.running_on.keys()

    @property
    def everyone(self) -> KeysView[str]:
        """All vehicles and roadside units that are present, with a radio or without."""
        return self._services.present.keys()

    @property
    def sumo(self) -> Any:
        """SUMO's TraCI API. A command never acts on traffic from before it was given."""
        return self._services.sumo

    def station(self, name: str) -> Station:
        """Any of `everyone`."""
        return self._services.station(name)

    def broadcast(self, station: str, payload: Any = None, size_bytes: int = 300) -> bool:
        """Queue a message at a station's radio. False if its queue is full, or it has gone."""
        return self._services.broadcast(station, payload, size_bytes)

    def after(self, delay_s: float, call: Callable[..., object], *arguments: Any) -> None:
        """A timer: `call(*arguments)`, once."""
        self._services.after(delay_s, call, *arguments)

    def record(self, station: str | None = None, /, **figures: float) -> None:
        """Add rows to the run's table `application`."""
        self._services.record(station, figures)

    def mark(self, station: str, label: str | None) -> None:
        """Have sumo-gui ring a station, with a colour for each label. None takes the ring off."""
        if label is None:
            self._services.marks.pop(station, None)
        else:
            self._services.marks[station] = str(label)
