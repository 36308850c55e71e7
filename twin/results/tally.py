"""The figures of one technology's messages, in memory that does not grow with the run's length."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twin.numerics.arrays import Floats, Ints, Ledger, Records, record_type
from twin.numerics.jit import entry
from twin.numerics.units import US_PER_S
from twin.radio.outcomes import BIN_M, DELIVERED, OUTCOMES, TOO_WEAK
from twin.users.account import GAP_BIN_US, Technology, count_delay

_BY_VEHICLE = record_type(
    cycles=np.int64,  # in which it had this radio
    delivered=np.int64,
    lost=np.int64,
    delivered_bytes=np.int64,
    latency_us=np.int64,
)
_DELAY_BIN_US = 10
_FEWEST_SAMPLES = 20
_LATENCY, _ACCESS_DELAY = range(2)


class Tally:
    """Adds up the messages of one technology, none of which takes over `longest_us`."""

    def __init__(self, number: int, technology: Technology, longest_us: int) -> None:
        self._number, self._technology = number, technology
        self.by_vehicle = Ledger(_BY_VEHICLE)
        self.outcomes = np.zeros((2, len(OUTCOMES)), np.int64)  # to no one vehicle, and to one
        # Histograms; the last place holds the sum.
        self._delays = np.zeros((2, longest_us // _DELAY_BIN_US + 3), np.int64)

    def add(self, messages: Records, present: Ints, cycles: int, vehicles: int) -> None:
        self.by_vehicle.reserve(vehicles)
        self.by_vehicle.rows["cycles"][present] += cycles
        _count(messages, self._number, self.outcomes, self.by_vehicle.rows, self._delays)

    def total(self, name: str) -> Any:
        """One of the accounts' arrays, summed over the channels."""
        return np.sum([getattr(account, name) for account in self._technology.accounts], axis=0)

    def generated_and_queued(self) -> tuple[Ints, Ints]:
        """By vehicle."""
        generated, queued = np.zeros((2, len(self.by_vehicle.rows)), np.int64)
        for account in self._technology.accounts:
            counts = account.generated[: generated.size]
            generated[: counts.size] += counts
        pending = self._technology.pending()
        queued[pending.vehicle] = pending.messages
        return generated, queued

    def messages(self, causes: Sequence[int]) -> dict[str, Any]:
        generated, queued = (int(counts.sum()) for counts in self.generated_and_queued())
        return _balance(self.outcomes.sum(axis=0), causes, generated, queued)

    def service(self, radio_us: int) -> dict[str, Any]:
        rows, totals = self.by_vehicle.rows, self._totals()
        rows = rows[rows["cycles"] > 0]
        return {
            **_delay("latency", self._delays[_LATENCY], _DELAY_BIN_US),
            "throughput_mbps": ratio(8 * rows["delivered_bytes"].sum(), radio_us),
            "fairness": jain(rows["delivered_bytes"] / rows["cycles"]),
            "age_ms": ratio(totals["age_us"].sum() / 1000, totals["age_samples"].sum()),
        }

    def messages_per_s(self, cycle_us: int) -> float | None:
        """Those that a radio puts on the air."""
        present_s = self.by_vehicle.rows["cycles"].sum() * cycle_us / US_PER_S
        return ratio(self._delays[_ACCESS_DELAY, :-1].sum(), present_s)

    def by_channel(self, receiving_m: Sequence[Floats]) -> dict[str, Any]:
        """A mean over channels hides the harm that is done to one of them.

        `receiving_m` is by channel: the lengths of the links with a reception under way.
        """
        accounts, totals = self._technology.accounts, self._totals()
        near = [
            ratio(account.decoded[-1], account.meant[-1] - (under_way_m <= account.near_m).sum())
            for account, under_way_m in zip(accounts, receiving_m, strict=True)
        ]
        ages = [ratio(row["age_us"] / 1000, row["age_samples"]) for row in totals]
        busy = [ratio(row["busy_us"], row["listened_us"]) for row in totals]
        return {
            "prr_near_by_channel": near,
            "age_ms_by_channel": ages,
            "worst_channel": {
                name: worst((value for value in values if value is not None), default=None)
                for name, worst, values in (
                    ("prr_near", min, near),
                    ("age_ms", max, ages),
                    ("cbr", max, busy),
                )
            },
        }

    def lost_by_distance(self, causes: Sequence[int]) -> dict[str, list[int]]:
        """Receptions by cause, for the bins at 0, 25, ... m."""
        outcomes = self.total("outcomes")
        outcomes[:, TOO_WEAK] += self._samples() - outcomes.sum(axis=1)
        return {OUTCOMES[cause]: outcomes[:, cause].tolist() for cause in causes}

    def by_distance(self) -> dict[str, Any]:
        samples, decoded = self._samples(), self.total("decoded")
        closest, *farther = (
            {"distance_m": k * BIN_M, "prr": ratio(decoded[k], count), "samples": int(count)}
            for k, count in enumerate(samples)
        )
        return {"prr_closest": closest, "prr_by_distance": farther}

    def broadcasts(self, causes: Sequence[int]) -> dict[str, Any]:
        """The figures that only a broadcast technology has; `causes` are those of a reception."""
        meant, totals, receiving_m = self.total("meant"), self._totals(), self._receiving_m()
        bins = self.by_distance()
        near = meant[-1] - (receiving_m <= self._technology.accounts[0].near_m).sum()
        return {
            "cbr": ratio(totals["busy_us"].sum(), totals["listened_us"].sum()),
            "cbr_by_channel": [ratio(row["busy_us"], row["listened_us"]) for row in totals],
            "prr_near": ratio(self.total("decoded")[-1], near),
            "range_90_m": range_at_90_m([bins["prr_closest"], *bins["prr_by_distance"]]),
            **_delay("access_delay", self._delays[_ACCESS_DELAY], _DELAY_BIN_US),
            **_delay("reception_gap", self.total("gaps"), GAP_BIN_US),
            "receptions": _balance(
                self.total("receptions"), causes, int(meant[:-2].sum()), receiving_m.size
            ),
        }

    def _samples(self) -> Ints:
        """By distance. Receptions that are still under way are neither a success nor a loss yet."""
        samples: Ints = self.total("meant")[:-2]
        np.subtract.at(samples, (self._receiving_m() * (1 / BIN_M) + 0.5).astype(int), 1)
        return samples

    def _totals(self) -> Records:
        return np.concatenate([account.totals for account in self._technology.accounts])

    def _receiving_m(self) -> Floats:
        receiving_m = self._technology.pending().receiving_m
        return np.asarray(receiving_m[receiving_m < self._technology.accounts[0].range_m])


@entry
def _count(
    messages: Records, technology: int, outcomes: Ints, by_vehicle: Records, delays: Ints
) -> None:
    for message in messages:
        if message.technology != technology:
            continue
        outcomes[int(message.receiver >= 0), message.outcome] += 1
        sender, delay_us = by_vehicle[message.vehicle], message.settled_us - message.generated_us
        if message.attempts:
            count_delay(delays[_ACCESS_DELAY], delay_us - message.airtime_us, _DELAY_BIN_US)
        if message.outcome == DELIVERED:
            sender.delivered += 1
            sender.delivered_bytes += message.size_bytes
            sender.latency_us += delay_us
            count_delay(delays[_LATENCY], delay_us, _DELAY_BIN_US)
        else:
            sender.lost += 1


def _delay(name: str, histogram: Ints, bin_us: int) -> dict[str, float | None]:
    """The mean, and the upper edge of the bin that holds the 99th percentile."""
    below = histogram[:-1].cumsum()
    p99_ms = float(np.searchsorted(below, 0.99 * below[-1]) + 1) * bin_us / 1000
    mean_ms = ratio(histogram[-1] / 1000, below[-1])
    return {f"{name}_ms": mean_ms, f"{name}_p99_ms": p99_ms if below[-1] else None}


def range_at_90_m(bins: Sequence[dict[str, Any]]) -> float | None:
    """Where reception first falls below 90 %, between the centres of bins with enough samples.

    None if it never does within the bins, or if the first bins are too empty to tell where.
    """
    above = None
    for row in bins:
        if row["samples"] >= _FEWEST_SAMPLES:
            if row["prr"] >= 0.9:
                above = row
            elif above is None:
                return 0.0 if row["distance_m"] <= BIN_M else None
            else:
                part = (above["prr"] - 0.9) / (above["prr"] - row["prr"])
                return float(above["distance_m"] + part * (row["distance_m"] - above["distance_m"]))
    return None


def ratio(part: Any, whole: Any) -> float | None:
    """None where there is nothing to divide by."""
    return float(part / whole) if whole else None


def jain(values: Floats) -> float | None:
    """Jain's fairness index: 1 when all are equal, 1/n when one has all."""
    return ratio(values.sum() ** 2, values.size * np.square(values).sum())


def _balance(outcomes: Ints, causes: Sequence[int], generated: int, queued: int) -> dict[str, Any]:
    """Generated = delivered + lost by cause + queued."""
    return {
        "generated": generated,
        "queued": queued,
        "delivered": int(outcomes[DELIVERED]),
        "lost": {OUTCOMES[cause]: int(outcomes[cause]) for cause in causes},
        "delivery_ratio": ratio(outcomes[DELIVERED], outcomes.sum()),
    }
