"""What can become of a packet, and the record that both technologies keep of it."""

import numpy as np

from twin.numerics.arrays import record_type

OUTCOMES = (
    "delivered",
    "link_ended",
    "no_resource",
    "expired",
    "unheard",
    "too_weak",
    "half_duplex",
    "receiver_busy",
    "noise",
    "own_cell_interference",
    "other_cell_interference",
    "cellular_interference",
    "vanet_interference",
)
(
    DELIVERED,
    LINK_ENDED,
    NO_RESOURCE,
    EXPIRED,
    UNHEARD,
    TOO_WEAK,
    HALF_DUPLEX,
    RECEIVER_BUSY,
    NOISE,
    OWN_CELL_INTERFERENCE,
    OTHER_CELL_INTERFERENCE,
    CELLULAR_INTERFERENCE,
    VANET_INTERFERENCE,
) = range(len(OUTCOMES))

BIN_M = 25.0  # reception by distance: bin k is centred on k · 25 m

# Times count from the first recorded step; vehicles go by number.
PACKET = record_type(
    generated_us=np.int64,
    settled_us=np.int64,  # when it was delivered or lost
    vehicle=np.int32,
    receiver=np.int32,  # −1: the base station, or everybody
    size_bytes=np.int32,
    outcome=np.int32,
    attempts=np.int32,  # segments or frames put on the air
    receivers=np.int32,  # for whom it was meant
    received=np.int32,
    airtime_us=np.int32,
    distance_m=np.float32,
)
