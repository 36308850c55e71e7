"""The runs behind the paper's figures, and their results as tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from twin.config import resolve
from twin.study.paper.measure import MEASURE, Variant
from twin.study.sweeps.points import Point

SPEEDS_KMH = (15, 30, 45, 60)
PENALTIES = (0.0, 0.0005, 0.001, 0.0015, 0.00175, 0.002, 0.0026, 0.004, 0.006, 0.01, 0.015)
PENALTIES_BY_SPEED = (0.0, 0.00175, 0.0026)
THRESHOLDS_DB = (0.0, 5.0, 10.0, 15.0, 20.0)
SCHEDULERS = ("dvrma", "greedy", "cluster")
BANDS_SPEED_KMH = 45


class Effort(NamedTuple):
    seeds: int
    duration_s: float
    stride: int  # odd, so that the first and the second cycle of a cellular period take turns
    warmup_s: float
    lights_seeds: int
    lights_warmup_s: float  # the signals' cycle is 90 s


FULL = Effort(10, 2.0, 5, 5.0, 5, 180.0)
QUICK = Effort(3, 0.5, 5, 1.0, 2, 45.0)


class Measured(NamedTuple):
    """A row for each seed; all tables have the columns traffic_lights, speed_kmh and seed."""

    variants: pl.DataFrame
    traffic: pl.DataFrame
    by_round: pl.DataFrame

    def where(self, **chosen: Any) -> pl.DataFrame:
        """Rows of `variants`. A list allows several values; the rest is as in the paper."""
        wanted = {"traffic_lights": False, **Variant()._asdict(), **chosen}
        return self.variants.filter(
            pl.col(name).is_in(list(value) if isinstance(value, list | tuple) else [value])
            for name, value in wanted.items()
        )


def plan(effort: Effort) -> Iterator[Point]:
    """The longest runs first, so that no worker is left alone with one at the end."""
    compared = [Variant(scheduler) for scheduler in SCHEDULERS]
    swept = [
        *compared,
        Variant(mode="dedicated"),
        *(Variant(penalty=penalty) for penalty in PENALTIES),
        *(Variant(name, threshold_db=db) for name in ("dvrma", "greedy") for db in THRESHOLDS_DB),
    ]
    for lights, variants, seeds, warmup_s in (
        (True, compared, effort.lights_seeds, effort.lights_warmup_s),
        (False, list(dict.fromkeys(swept)), effort.seeds, effort.warmup_s),
    ):
        for speed_kmh in SPEEDS_KMH:
            traffic = {"traffic_lights": lights, "speed_kmh": speed_kmh}
            for seed in range(1, seeds + 1):
                settings = resolve(
                    seed=seed,
                    warmup=warmup_s,
                    duration=effort.duration_s,
                    settings={"scenario": traffic},
                )
                arguments = {"variants": variants, "stride": effort.stride}
                yield Point(traffic | {"seed": seed}, settings, {}, MEASURE, arguments)


def tabulate(points: Sequence[Point], results: Mapping[str, Mapping[str, Any]]) -> Measured:
    runs = [(dict(point.labels), results[point.key]) for point in points]
    rounds = max(len(result["by_round"]) for _, result in runs)
    return Measured(
        pl.DataFrame(labels | row for labels, result in runs for row in result["variants"]),
        pl.DataFrame(labels | result["traffic"] for labels, result in runs),
        pl.DataFrame(
            labels | {"round": number, "active": result["by_round"][: number + 1][-1]}
            for labels, result in runs
            for number in range(rounds)
        ),
    )
