"""Roadside units: stations that stand still. They take the first vehicle numbers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from twin.errors import ParameterError
from twin.numerics.arrays import Floats
from twin.traffic.source import Newcomer, Snapshot
from twin.users.broadcasts import Broadcasts


class Senders(NamedTuple):
    """How the units send with one technology."""

    units: int  # of any technology: the vehicle numbers below this are theirs
    messages: Broadcasts
    power_mw: float


@dataclass(frozen=True)
class Units:
    ids: tuple[str, ...]
    roles: tuple[str, ...]
    positions_m: Floats  # (units, 3); z is that of a vehicle whose antenna would be as high
    channel: int

    def join(self, snapshot: Snapshot, is_first: bool) -> Snapshot:
        """The snapshot with the units after its vehicles."""
        if not self.ids:
            return snapshot
        if both := {new.id for new in snapshot.newcomers}.intersection(self.ids):
            raise ParameterError(
                f"a vehicle and a roadside unit are both called {min(both)!r}: rename the "
                "vehicle, or give the unit as a POI with another id"
            )
        count, still = len(self.ids), np.zeros(len(self.ids))
        own = map(Newcomer, self.ids, ["roadside"] * count, self.roles) if is_first else ()
        z_m = np.zeros(snapshot.vehicle.size) if snapshot.z_m is None else snapshot.z_m
        return replace(
            snapshot,
            vehicle=np.append(snapshot.vehicle + count, np.arange(count)).astype(np.int32),
            x_m=np.append(snapshot.x_m, self.positions_m[:, 0]),
            y_m=np.append(snapshot.y_m, self.positions_m[:, 1]),
            z_m=np.append(z_m, self.positions_m[:, 2]),
            vx_mps=np.append(snapshot.vx_mps, still),
            vy_mps=np.append(snapshot.vy_mps, still),
            newcomers=(*own, *snapshot.newcomers),
        )
