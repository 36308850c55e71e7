"""The one SPS cycle of a step that the window shows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from twin.results.step import StepResult
from twin.view.asking import asking
from twin.view.collisions import last_window
from twin.view.palette import COLLISIONS

TRANSMITTERS = ("v2i", "v2v_tx")


class Resource(NamedTuple):
    """A row of `allocations`."""

    subframe: int
    subchannel: int
    band: str
    sinr_db: float
    active: bool
    radius_m: float
    mcs: int | None = None
    tx_power_dbm: float = 0.0


class Sent(NamedTuple):
    """A row of `sidelink`, with its place in the picture and its key of palette.COLLISIONS."""

    place: int
    subchannel: int
    subchannels: int
    receivers: int
    collided: int
    collision: str


class Vehicle(NamedTuple):
    point_m: tuple[float, float]  # where the window will show it
    role: str
    peer: str | None
    cell: int
    channel: int | None  # of a VANET station
    resources: Sequence[Resource]
    state: str | None  # of a cellular transmitter: a key of palette.STATES
    sent: Sequence[Sent] = ()  # on the sidelink, in the last window


class Cell(NamedTuple):
    """A cell's row of `cycles`, and of the duty cycle that holds that cycle."""

    cell: int
    users: int
    asking_users: int
    served_users: int
    active: int
    active_unlicensed: int
    channel: int
    idle: bool
    cellular_ms: int
    vanet_ms: int

    @property
    def sharing(self) -> str:
        """ESSS's verdict, or what another scheme does without one."""
        if self.cellular_ms and self.vanet_ms:
            return "shared"
        return "idle" if self.idle else "taken" if self.cellular_ms else "closed"


@dataclass(frozen=True)
class Frame:
    cycle: int = 0
    time_s: float = 0.0  # the cycle's start
    vehicles: dict[str, Vehicle] = field(default_factory=dict)
    cells: list[Cell] = field(default_factory=list)


class Framer:
    """Makes a frame of each step in turn. A step in which no cycle starts repeats the last one."""

    def __init__(self, step_s: float, slot_us: int = 1000) -> None:
        self._step_s, self._slot_us = step_s, slot_us
        self._window: list[pl.DataFrame] = []
        self._cycle, self._time_s = 0, 0.0
        self._cells: list[Cell] = []
        self._resources: dict[tuple[str, str | None], list[Resource]] = {}  # by link
        self._asking: set[str] = set()
        self._last_duty: list[pl.DataFrame] = []

    def frame(self, result: StepResult) -> Frame:
        if result.cycles.height:
            self._choose_cycle(result)
        table, vehicles, sent = result.vehicles, {}, self._sidelink(result)
        # sumo-gui paints only after a step, so it shows this frame with the vehicles of the next.
        x_m = table["x_m"] + table["vx_mps"] * self._step_s
        y_m = table["y_m"] + table["vy_mps"] * self._step_s
        columns = (x_m, y_m, *table["vehicle", "role", "peer", "cell", "channel"])
        rows = zip(*(column.to_list() for column in columns), strict=True)
        for x, y, name, role, peer, cell, channel in rows:
            sends = role in TRANSMITTERS
            resources = self._resources.get((name, peer), ()) if sends else ()
            state = state_of(resources, asked=name in self._asking) if sends else None
            vehicles[name] = Vehicle(
                (x, y), role, peer, cell, channel, resources, state, sent.get(name, ())
            )
        return Frame(self._cycle, self._time_s, vehicles, self._cells)

    def _sidelink(self, result: StepResult) -> dict[str, list[Sent]]:
        """By sender. After a short step, the window reaches into earlier ones."""
        sent: dict[str, list[Sent]] = {}
        if self._window or result.rows("sidelink"):
            recent = last_window(pl.concat([*self._window, result.sidelink]), self._slot_us)
            self._window = [recent.select(result.sidelink.columns)]
            for name, *row in recent["vehicle", *Sent._fields].iter_rows():
                sent.setdefault(name, []).append(Sent(*row))
        return sent

    def _choose_cycle(self, result: StepResult) -> None:
        """The last of those with most of the unlicensed band open.

        Simply the last would fall in VANET's period every other step, and the discs would flicker.
        """
        cells = result.cycles["cell"].n_unique()
        opened = result.cycles["unlicensed_subframes"].to_numpy().reshape(-1, cells).sum(axis=1)
        chosen = opened.size - 1 - int(opened[::-1].argmax())
        rows = result.cycles.slice(chosen * cells, cells)
        self._cycle, self._time_s = rows["cycle"][0], rows["time_s"][0]
        starts_s = result.cycles["time_s"].gather_every(cells)
        asked = asking(result.vehicles, starts_s, result.packets)[:, chosen]
        self._asking = set(result.vehicles["vehicle"].filter(asked))

        duty = pl.concat([*self._last_duty, result.duty_cycles])
        self._last_duty = [duty.tail(cells)]
        in_force = duty.head(int((duty["start_s"] <= self._time_s).sum())).tail(cells)
        columns = (rows[name] if name in rows else in_force[name] for name in Cell._fields)
        self._cells = [Cell(*row) for row in zip(*columns, strict=True)]

        sent = result.allocations.filter(cycle=self._cycle).sort("subframe", "subchannel")
        self._resources = defaultdict(list)
        for name, receiver, *row in sent["vehicle", "receiver", *Resource._fields].iter_rows():
            self._resources[name, receiver].append(Resource(*row))


def worst_of(sent: Sequence[Sent]) -> str:
    return max((each.collision for each in sent), key=list(COLLISIONS).index, default="clear")


def state_of(resources: Sequence[Resource], *, asked: bool) -> str:
    """One active resource serves a user; an unlicensed one decides its colour."""
    bands = {resource.band for resource in resources if resource.active}
    if bands:
        return "unlicensed" if "unlicensed" in bands else "dedicated"
    return "failed" if resources else "waiting" if asked else "quiet"
