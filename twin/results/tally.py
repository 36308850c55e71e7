"""Running totals of packets, in memory that does not grow with the length of the run."""

from typing import Any

import numpy as np

from twin.numerics.arrays import Floats, Ints, Ledger, Records, record_type
from twin.numerics.jit import entry
from twin.radio.outcomes import BIN_M, DELIVERED, OUTCOMES

_BY_VEHICLE = record_type(
    delivered=np.int64, lost=np.int64, delivered_bytes=np.int64, latency_us=np.int64
)
_DELAY_BIN_US = 10


class Delays:
    """A histogram of delays up to a known limit."""

    def __init__(self, limit_us: int) -> None:
        self._counts = np.zeros(limit_us // _DELAY_BIN_US + 2, np.int64)
        self._total_us = 0

    def add(self, delays_us: Ints) -> None:
        np.add.at(self._counts, np.minimum(delays_us // _DELAY_BIN_US, self._counts.size - 1), 1)
        self._total_us += int(delays_us.sum())

    def mean_ms(self) -> float | None:
        return ratio(self._total_us / 1000, self._counts.sum())

    def quantile_ms(self, share: float) -> float | None:
        """The upper edge of the bin that holds the quantile."""
        below = self._counts.cumsum()
        if below[-1] == 0:
            return None
        return float(np.searchsorted(below, share * below[-1]) + 1) * _DELAY_BIN_US / 1000


class PacketTally:
    """The settled packets of one technology."""

    def __init__(self, longest_us: int) -> None:
        self.outcomes = np.zeros(len(OUTCOMES), np.int64)
        self.latency = Delays(longest_us)
        self.by_vehicle = Ledger(_BY_VEHICLE)

    def add(self, packets: Records, vehicles: int) -> None:
        self.by_vehicle.reserve(vehicles)
        _count(packets, self.outcomes, self.by_vehicle.rows)
        delay_us = packets["settled_us"] - packets["generated_us"]
        self.latency.add(delay_us[packets["outcome"] == DELIVERED])


@entry
def _count(packets: Records, outcomes: Ints, by_vehicle: Records) -> None:
    for packet in packets:
        outcomes[packet.outcome] += 1
        sender = by_vehicle[packet.vehicle]
        if packet.outcome == DELIVERED:
            sender.delivered += 1
            sender.delivered_bytes += packet.size_bytes
            sender.latency_us += packet.settled_us - packet.generated_us
        else:
            sender.lost += 1


def ratio(part: Any, whole: Any) -> float | None:
    """None where there is nothing to divide by."""
    return float(part / whole) if whole else None


def jain(values: Floats) -> float | None:
    """Jain's fairness index: 1 when all are equal, 1/n when one has all."""
    return ratio(values.sum() ** 2, values.size * np.square(values).sum())


def accounts(outcomes: Ints, causes: tuple[int, ...], **counts: int) -> dict[str, Any]:
    """Deliveries and losses by cause, beside the `counts` that they must add up with."""
    return {
        **counts,
        "delivered": int(outcomes[DELIVERED]),
        "lost": {OUTCOMES[cause]: int(outcomes[cause]) for cause in causes},
        "delivery_ratio": ratio(outcomes[DELIVERED], outcomes.sum()),
    }


def by_distance(decoded: Ints, samples: Ints) -> list[dict[str, Any]]:
    """The reception ratio of each distance bin, from bin 0."""
    return [
        {"distance_m": k * BIN_M, "prr": ratio(decoded[k], samples[k]), "samples": int(samples[k])}
        for k in range(samples.size)
    ]
