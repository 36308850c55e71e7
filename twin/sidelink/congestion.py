"""Congestion control: the busier the channel, the less of it a radio may occupy."""

import numpy as np

from twin.numerics.arrays import Singles
from twin.numerics.jit import inline
from twin.sidelink.state import BUSY_MW, Selection

# ETSI TS 103 574 Table 1: the limit of the occupancy ratio above each of these busy ratios.
BUSY_RATIOS = (0.3, 0.65, 0.8)
NO_LIMITS = (np.inf, np.inf, np.inf)


def occupancy_limits(priority: int) -> tuple[float, float, float]:
    if priority <= 2:
        return np.inf, 0.02, 0.02
    return (0.03, 0.006, 0.003) if priority <= 5 else (0.02, 0.004, 0.002)


@inline
def copies_allowed(rules: Selection, rssi_mw: Singles, now: int, slot: int, width: int) -> int:
    """How many copies from `slot` on keep CR within the limit for CBR: TS 36.213 14.1.1.4B."""
    if rules.occupancy_limits[len(BUSY_RATIOS) - 1] == np.inf:
        return rules.copies
    busy = heard = used = 0
    for past in range(now - 100 * rules.slots_per_ms, now):  # CBR: TS 36.214 5.1.30
        for level_mw in rssi_mw[past % rssi_mw.shape[0]]:
            busy, heard = busy + (level_mw > BUSY_MW), heard + (level_mw > 0.0)
    limit = np.inf
    for row, busy_ratio in enumerate(BUSY_RATIOS):
        limit = rules.occupancy_limits[row] if busy > busy_ratio * heard else limit
    if limit == np.inf:
        return rules.copies
    window = 1000 * rules.slots_per_ms
    for past in range(slot - window + 1, now):  # CR: TS 36.214 5.1.31, with a = 999 and b = 0
        used -= int(min(rssi_mw[past % rssi_mw.shape[0], 0], 0.0))
    return max(0, int((limit * window * rules.subchannels - used) / width + 1e-9))
