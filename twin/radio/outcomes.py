"""What can become of a message, and the distance bins in which receptions are counted."""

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
    "sidelink_interference",
    "control_lost",
    "congestion_control",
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
    SIDELINK_INTERFERENCE,
    CONTROL_LOST,
    CONGESTION_CONTROL,
) = range(len(OUTCOMES))

BIN_M = 25.0  # reception by distance: bin k is centred on k · 25 m
