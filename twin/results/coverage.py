"""Which vehicles heard each roadside unit, and for how long. docs/applications.md has the terms."""

from typing import Any

import numpy as np

from twin.engine.parts import Parts
from twin.numerics.arrays import Records
from twin.numerics.units import US_PER_S
from twin.radio.outcomes import DELIVERED
from twin.results.tally import ratio
from twin.users.population import Radios
from twin.users.roles import ROLES, VANET


class _Contacts:
    """By vehicle: a reception keeps it in contact for `hold_us`, or until it leaves."""

    def __init__(self, hold_us: int) -> None:
        self._hold_us = hold_us
        self.until_us: dict[int, int] = {}
        self._total_us = 0

    def add(self, vehicle: int, time_us: int) -> None:
        until_us = max(self.until_us.get(vehicle, 0), time_us)
        self.until_us[vehicle] = max(until_us, time_us + self._hold_us)
        self._total_us += self.until_us[vehicle] - until_us

    def total_s(self, last_us: dict[int, int]) -> float:
        unused_us = sum(max(0, until_us - last_us[v]) for v, until_us in self.until_us.items())
        return (self._total_us - unused_us) / US_PER_S


class Coverage:
    """Counts the vehicles that have a unit's technology, on whatever channel."""

    def __init__(self, parts: Parts) -> None:
        self._units, self._own = parts.roadside, parts.settings.roadside
        per_s = self._own.packets_per_s
        hold_us = round(US_PER_S * max(1.0, 1 / per_s if per_s else 0.0))
        self._roles = np.array([ROLES.index(role) for role in self._units.roles])
        self._contacts = [_Contacts(hold_us) for _ in self._roles]
        self._with_any = _Contacts(hold_us)
        self._passed: list[set[int]] = [set() for _ in self._roles]
        self._last_us: dict[int, int] = {}  # by vehicle: the end of its last step
        self._vehicle_us = 0

    def add(self, radios: Radios, receptions: Records, step_us: int) -> None:
        count, nodes = self._roles.size, radios.nodes
        able = np.flatnonzero((radios.vehicle >= count) & np.isin(radios.role, self._roles))
        vehicle, role = radios.vehicle[able], radios.role[able]
        self._last_us |= dict.fromkeys(vehicle.tolist(), nodes.time_us + step_us)
        self._vehicle_us += able.size * step_us
        from scipy.spatial import KDTree  # late: it is slow to import

        tree = KDTree(np.column_stack([nodes.x_m[able], nodes.y_m[able]]))
        around = tree.query_ball_point(self._units.positions_m[:, :2], self._own.passing_m)
        for passed, own_role, near in zip(self._passed, self._roles, around, strict=True):
            passed.update(vehicle[near][role[near] == own_role].tolist())
        is_heard = (receptions["vehicle"] < count) & (receptions["receiver"] >= count)
        heard = receptions[is_heard & (receptions["outcome"] == DELIVERED)]
        heard = heard[np.argsort(heard["time_us"], kind="stable")]
        for unit, receiver, time_us in heard[["vehicle", "receiver", "time_us"]].tolist():
            if receiver in self._last_us:
                self._contacts[unit].add(receiver, time_us)
                self._with_any.add(receiver, time_us)

    def figures(self) -> dict[str, Any]:
        covered_s = self._with_any.total_s(self._last_us)
        return {
            "vehicles": len(self._last_us),
            "reached_share": ratio(len(self._with_any.until_us), len(self._last_us)),
            "covered_share": ratio(covered_s, self._vehicle_us / US_PER_S),
            "units": [self._of(unit) for unit in range(self._roles.size)],
        }

    def _of(self, unit: int) -> dict[str, Any]:
        contacts, passed = self._contacts[unit], self._passed[unit]
        return {
            "id": self._units.ids[unit],
            "technology": self._units.roles[unit],
            "channel": self._units.channel if self._roles[unit] == VANET else None,
            "x_m": float(self._units.positions_m[unit, 0]),
            "y_m": float(self._units.positions_m[unit, 1]),
            "passed": len(passed),
            "heard_share": ratio(len(passed & contacts.until_us.keys()), len(passed)),
            "heard_by": len(contacts.until_us),
            "contact_s": ratio(contacts.total_s(self._last_us), len(contacts.until_us)),
        }
