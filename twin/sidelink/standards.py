"""What sets NR Mode 2 apart from LTE Mode 4."""

from typing import NamedTuple


class Standard(NamedTuple):
    resource_blocks: dict[int, int]  # by the channel's MHz
    sensing_ms: int
    ranks_by_rssi: bool
    unread_slots: int  # Tproc0: the latest slots, whose control messages are still being decoded
    reevaluation_slots: int  # Tproc1: how long before its first use a resource is checked; 0: never
    copy_gap: int  # the most slots between copies that one control message announces
    announced_before: int  # copies before its own that it points to
    control_blocks: int  # beside the data
    emission_offsets_db: tuple[float, float, float, float]  # W, X, Y and Z of the mask


# By name and subcarrier spacing in kHz: TS 36.213 14.1.1.6; TS 38.214 8.1.4, TS 38.101-1 5.3.2.
_NR = Standard({10: 52, 20: 106}, 1100, False, 1, 3, 31, 0, 0, (0, 0, 0, 0))
STANDARDS = {
    ("lte", 15): Standard({10: 50, 20: 100}, 1000, True, 0, 0, 15, 1, 2, (3, 6, 3, 3)),
    ("nr", 15): _NR,
    ("nr", 30): _NR._replace(resource_blocks={10: 24, 20: 51}, reevaluation_slots=5),
}
