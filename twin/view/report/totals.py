"""A run's tables boiled down to what the charts draw, in memory that does not grow with the run."""

import math
from functools import cached_property
from typing import NamedTuple

import polars as pl

from twin.results.tables import SCHEMAS
from twin.view.collisions import COLLISION, WINDOW_S
from twin.view.report.subject import Subject

MAX_POINTS = 400  # of a curve over time
MAX_TIMELINE_CELLS = 100  # beyond this, the timeline shows only their mean
SINR_BIN_DB = 0.5
PLAN_BIN_DB = 2.0
_SINR_LIMITS_DB = (-60, 140)
_LATENCY_BINS_PER_DECADE = 50
_PER_CYCLE = (
    "users",
    "asking_users",
    "served_users",
    "active",
    "active_unlicensed",
    "planned_active",
    "penalty_area_m2",
    "union_area_m2",
    "objective",
)


class Clock(NamedTuple):
    """Bins of whole duty cycles, so that a curve does not saw with the sharing of the band."""

    start_s: float
    bin_s: float

    def bin_of(self, column: str) -> pl.Expr:
        return ((pl.col(column) - self.start_s) / self.bin_s + 1e-6).floor().cast(pl.Int64)


class Totals:
    """Every row of the run counts. A table that the run lacks gives an empty frame."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject

    @cached_property
    def clock(self) -> Clock:
        duty_s = self.subject.duty_cycle_s
        for table, column, unit_s in (
            ("cycles", "time_s", duty_s),
            ("duty_cycles", "start_s", duty_s),
            ("sidelink", "time_s", WINDOW_S),
        ):
            times = self._scan(table).select(column)
            if (first := times.head(1).collect()).height:
                span_s = times.tail(1).collect().item() - first.item()
                units = math.floor(span_s / unit_s + 1e-6) + 1
                return Clock(first.item(), math.ceil(units / MAX_POINTS) * unit_s)
        return Clock(0.0, duty_s)

    @cached_property
    def collisions(self) -> pl.DataFrame:
        """By `bin` and `is_new`: the sidelink's transmissions, and those with each collision."""
        kinds = {kind: COLLISION.eq(kind).sum() for kind in ("near", "far")}
        sent = self._scan("sidelink").group_by("is_new", bin=self.clock.bin_of("time_s"))
        return _collect(sent.agg(sent=pl.len(), **kinds))

    @cached_property
    def over_time(self) -> pl.DataFrame:
        """By `bin`: means per cycle, summed over the cells."""
        cycles = self._scan("cycles")
        # Half a duty cycle at the end would show as a spike.
        last = cycles.select("cycle").tail(1).collect()
        count = last.item() + 1 if last.height else 0
        whole = count - count % self.subject.cycles_per_duty_cycle or count
        sums = pl.col(_PER_CYCLE).cast(pl.Float64).sum() / (pl.col("cell") == 0).sum()
        binned = cycles.filter(pl.col("cycle") < whole).group_by(bin=self.clock.bin_of("time_s"))
        return _collect(binned.agg(sums).sort("bin"))

    @cached_property
    def by_cell(self) -> pl.DataFrame:
        """By `cell`: means per cycle."""
        means = pl.col(_PER_CYCLE).mean()
        return _collect(self._scan("cycles").group_by("cell").agg(means).sort("cell"))

    @cached_property
    def timeline(self) -> pl.DataFrame:
        """By `bin`, `cell`, `channel` and `idle`: the duty cycles and their cellular time."""
        few = len(self.subject.run.cells) <= MAX_TIMELINE_CELLS
        return _collect(
            self._scan("duty_cycles")
            .with_columns(bin=self.clock.bin_of("start_s"), cell=pl.col("cell") * int(few))
            .group_by("bin", "cell", "channel", "idle")
            .agg(pl.col("cellular_ms").cast(pl.Int64).sum(), duty_cycles=pl.len())
            .sort("cell", "channel", "idle", "bin")
        )

    @cached_property
    def sensed(self) -> pl.DataFrame:
        """By `bin`: the level on the chosen channel, over the cells that heard anything."""
        level = pl.col("sensed_dbm")
        return _collect(
            self._scan("duty_cycles")
            .filter(level > -200)
            .group_by(bin=self.clock.bin_of("start_s"))
            .agg(mean_dbm=level.mean(), lowest_dbm=level.min(), highest_dbm=level.max())
            .sort("bin")
        )

    @cached_property
    def sinr(self) -> pl.DataFrame:
        """Pairs by `unlicensed`, `v2i` and SINR: `below_db`, and `planned_db` (or null)."""
        realised, planned = (
            pl.col(name).fill_nan(None).clip(*_SINR_LIMITS_DB).cast(pl.Float64)
            for name in ("sinr_db", "planned_sinr_db")
        )
        return _collect(
            self._scan("allocations")
            .group_by(
                unlicensed=pl.col("band") == "unlicensed",
                v2i=pl.col("kind") == "v2i",
                below_db=((realised / SINR_BIN_DB).floor() + 1) * SINR_BIN_DB,
                planned_db=((planned / PLAN_BIN_DB).floor() + 0.5) * PLAN_BIN_DB,
            )
            .agg(count=pl.len().cast(pl.Int64))
        ).drop_nulls("below_db")

    @cached_property
    def latency(self) -> pl.DataFrame:
        """Delivered packets by `technology` and the latency that they stay within, `up_to_ms`."""
        decades = pl.col("latency_ms").cast(pl.Float64).clip(0.01).log10()
        edge = (decades * _LATENCY_BINS_PER_DECADE).ceil() / _LATENCY_BINS_PER_DECADE
        return _collect(
            self._scan("packets")
            .drop_nulls("latency_ms")
            .group_by("technology", up_to_ms=10**edge)
            .agg(count=pl.len().cast(pl.Int64))
        )

    @cached_property
    def throughput(self) -> pl.DataFrame:
        """Senders by `technology` and `throughput_kbps`, to three digits."""
        return _collect(
            self._scan("users")
            .filter(pl.col("generated") > 0, pl.col("throughput_kbps").is_finite())
            .group_by("technology", pl.col("throughput_kbps").round(1).round_sig_figs(3))
            .agg(count=pl.len())
        )

    def _scan(self, table: str) -> pl.LazyFrame:
        subject = self.subject
        return subject.run.scan(table) if subject.has(table) else SCHEMAS[table].to_frame().lazy()


def cumulative(counts: pl.DataFrame, column: str) -> tuple[pl.Series, pl.Series]:
    """Each value of `column`, and the percentage of all `count` up to and including it."""
    counts = counts.group_by(column).agg(pl.col("count").sum()).sort(column)
    shares = counts.select(100.0 * pl.col("count").cum_sum() / pl.col("count").sum())
    return counts[column], shares.to_series()


def _collect(query: pl.LazyFrame) -> pl.DataFrame:
    return query.collect(engine="streaming")
