"""What the base stations remember of each user from cycle to cycle, and how that fades."""

import numpy as np

from twin.controller.adaptive.link_adaptation import LINK
from twin.numerics.arrays import Flags, Indices, Ledger, Records
from twin.radio.air import DEDICATED

_UNMEASURED_RISE_DB = 15.0  # on the unlicensed band, until somebody has sent there
_MEMORY_CYCLES = 8
_UNLICENSED_MEMORY_CYCLES = 200


class History:
    """All by vehicle."""

    def __init__(self) -> None:
        self.links = Ledger(LINK, 2)
        self.shortage = Ledger(np.dtype(np.float64))
        self._has_measured = Ledger(np.dtype(np.bool_))  # on the unlicensed band

    def reserve(self, vehicles: int) -> None:
        for ledger in (self.links, self.shortage, self._has_measured):
            ledger.reserve(vehicles)

    def recall(self, senders: Indices, is_v2i: Flags, is_waiting: Flags) -> Records:
        """The users' LINK records in a new cycle.

        Only a transmission renews a measurement, so a bad one must fade, or it would keep its
        user off the air for good. On the unlicensed band it fades to that of its kind.
        """
        rise_db, offset_db = self.links.rows["rise_db"], self.links.rows["offset_db"]
        rise_db[senders[is_waiting], 0] *= 1 - 1 / _MEMORY_CYCLES
        offset_db[senders[is_waiting], 0] *= 1 - 1 / _MEMORY_CYCLES**2
        offset_db[senders, 1] *= 1 - 1 / _UNLICENSED_MEMORY_CYCLES
        for kind in (senders[is_v2i], senders[~is_v2i]):
            is_known = self._has_measured.rows[kind]
            usual_db = rise_db[kind[is_known], 1].mean() if is_known.any() else _UNMEASURED_RISE_DB
            memory = np.where(is_known, _UNLICENSED_MEMORY_CYCLES, 1)
            rise_db[kind, 1] += (usual_db - rise_db[kind, 1]) / memory
        return self.links.rows[senders]

    def note(self, senders: Indices, pairs: Records, usable: Indices) -> None:
        """Take a cycle's grants. `usable` is how many each user could have used."""
        self._has_measured.rows[senders[pairs["user"][pairs["channel"] != DEDICATED]]] = True
        is_short = np.bincount(pairs["user"], minlength=senders.size) < usable
        self.shortage.rows[senders] += (is_short - self.shortage.rows[senders]) / _MEMORY_CYCLES
