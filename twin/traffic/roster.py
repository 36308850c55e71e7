"""Turns SUMO's view of a step (ids, speeds, compass angles) into a Snapshot."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.traffic.source import Newcomer, Snapshot

ROLE_PARAMETER = "twin.role"


class States(NamedTuple):
    """The vehicles of one step, in any order."""

    ids: Sequence[str]
    x_m: NDArray[np.float64]
    y_m: NDArray[np.float64]
    z_m: NDArray[np.float64]
    speed_mps: NDArray[np.float64]
    angle_deg: NDArray[np.float64]  # 0 is north, 90 east


class Roster:
    """Numbers the vehicles in the order of their first appearance."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._count = 0
        self._ids: Sequence[str] | None = ()
        self._order = np.empty(0, dtype=np.intp)
        self._vehicle = np.empty(0, dtype=np.int32)

    def snapshot(
        self, time_us: int, states: States, introduce: Callable[[int], Newcomer]
    ) -> Snapshot:
        """`introduce(i)` describes `states.ids[i]`, and is asked once in a vehicle's life."""
        newcomers = self._update(states.ids, introduce) if states.ids != self._ids else ()
        order = self._order
        speed_mps, angle = states.speed_mps[order], np.radians(states.angle_deg[order])
        return Snapshot(
            time_us,
            self._vehicle.copy(),
            states.x_m[order],
            states.y_m[order],
            speed_mps * np.sin(angle),
            speed_mps * np.cos(angle),
            newcomers,
            states.z_m[order] if states.z_m.any() else None,
        )

    def forget(self, ids: Iterable[str]) -> None:
        """The next vehicle with one of these ids is a new one."""
        for name in ids:
            if self._numbers.pop(name, None) is not None:
                self._ids = None

    def _update(
        self, ids: Sequence[str], introduce: Callable[[int], Newcomer]
    ) -> tuple[Newcomer, ...]:
        numbers = self._numbers
        order = np.array(sorted(range(len(ids)), key=ids.__getitem__), dtype=np.intp)
        vehicle = np.array([numbers.get(name, -1) for name in ids], dtype=np.int32)[order]
        new = np.flatnonzero(vehicle < 0)
        newcomers = tuple(map(introduce, order[new].tolist()))
        vehicle[new] = np.arange(self._count, self._count + new.size)
        for newcomer in newcomers:
            numbers[newcomer.id] = self._count
            self._count += 1
        self._ids, self._order, self._vehicle = ids, order, vehicle
        return newcomers
