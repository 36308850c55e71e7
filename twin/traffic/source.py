"""What every source of traffic gives the twin: one scene, then a snapshot per step."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

ROAD_SPACING_M = 20.0


class Newcomer(NamedTuple):
    """A vehicle seen for the first time."""

    id: str
    vehicle_class: str  # SUMO's vClass
    role: str | None  # the `twin.role` parameter of the vehicle, or else of its type


@dataclass(frozen=True)
class Snapshot:
    """The vehicles that have a position at one step, in plain string order of their ids.

    Vehicles are numbered from 0 in the order in which they first appear in a snapshot, and keep
    their number through a teleport. `newcomers` introduces the next numbers, in order.
    """

    time_us: int  # the time that SUMO's FCD output gives this state
    vehicle: NDArray[np.int32]
    x_m: NDArray[np.float64]
    y_m: NDArray[np.float64]
    vx_mps: NDArray[np.float64]
    vy_mps: NDArray[np.float64]
    newcomers: tuple[Newcomer, ...] = ()
    z_m: NDArray[np.float64] | None = None  # the road's height; None where all is flat


class Projection(NamedTuple):
    """A network's geo reference: network position = projected position + offset."""

    proj: str
    offset_x_m: float
    offset_y_m: float


class Site(NamedTuple):
    """A POI with a `twin.role`."""

    id: str
    x_m: float
    y_m: float
    role: str


@dataclass(frozen=True)
class Scene:
    """What does not move. Outlines are closed rings: (n, 2) arrays in network coordinates [m]."""

    bounds_m: tuple[float, float, float, float]  # x min, y min, x max, y max
    buildings: list[NDArray[np.float64]] = field(default_factory=list)
    projection: Projection | None = None
    environment: Literal["urban", "highway"] = "urban"
    # (n, 3): x, y and height of places where motor vehicles can be, at most ROAD_SPACING_M apart
    # along each road. Empty where they are not known.
    roads_m: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    sites: list[Site] = field(default_factory=list)


class Lane(NamedTuple):
    """A lane's centre line, for drawing."""

    shape_m: NDArray[np.float64]
    width_m: float


@dataclass(frozen=True)
class Gui:
    """Asks for sumo-gui. Of an option that `sumo.options` holds too, the user's value counts."""

    options: tuple[str, ...] = ()


class Traffic(Protocol):
    """A started source, past its warm-up. Iterate once, then close."""

    scene: Scene
    step_us: int
    seed: int  # the one given, or else the scenario's own
    expected_steps: int | None  # None when only the last arrival ends the run
    file_hashes: dict[str, str]  # SHA-256 of the user's scenario files, by absolute path

    @property
    def sumo(self) -> Any:
        """The TraCI API of the running SUMO, for use between steps."""

    def lanes(self) -> list[Lane]:
        """The road network. Ask before closing. Empty for a trace without its scenario."""

    def __iter__(self) -> Iterator[Snapshot]: ...

    def rewind(self, seed: int) -> None:
        """Go back to the warm-up's end, to be iterated again with other draws."""

    def close(self) -> None: ...
