"""Each claim of the paper's results section, beside what was measured."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from twin.study.estimates import estimate
from twin.study.paper.measure import SETTLED_WITHIN, Variant
from twin.study.paper.plan import (
    BANDS_SPEED_KMH,
    PENALTIES,
    PENALTIES_BY_SPEED,
    SPEEDS_KMH,
    THRESHOLDS_DB,
    Measured,
)
from twin.study.paper.verdicts import combined, falls, near, positive

# How the paper's words are read.
SAME = 0.05  # "the same", "freely"
ROUND_FIGURE = 0.2  # "only 100", read off a plot
NONE = 0.01  # "not allowed": this share of the use at λ = 0
CUT_OFF_PENALTY = 0.01

SLOW, FAST = SPEEDS_KMH[0], SPEEDS_KMH[-1]
ACTIVE, OTHER = pl.col("active"), pl.col("active_other")


class Claim(NamedTuple):
    figure: str
    claim: str
    measured: str
    verdict: str


def judge(data: Measured) -> pl.DataFrame:
    sections = (_iteration, _speed, _greedy, _threshold, _interference, _bands)
    return pl.DataFrame(claim._asdict() for section in sections for claim in section(data))


def as_markdown(claims: pl.DataFrame) -> str:
    rows = [("figure", "the paper says", "measured", "verdict"), ("---",) * 4, *claims.rows()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _shown(rows: pl.DataFrame, value: str | pl.Expr = "active", digits: int = 0, **at: Any) -> str:
    """A mean ± half its interval."""
    samples = rows.filter(True, **at).select(value=value).with_columns(whole=True)
    mean, high = estimate(samples, ["whole"]).select("mean", "ci_high").row(0)
    return f"{mean:.{digits}f} ± {high - mean:.{digits}f}"


def _ends(rows: pl.DataFrame, value: str | pl.Expr = "active", digits: int = 0) -> str:
    slow, fast = (_shown(rows, value, digits, speed_kmh=speed) for speed in (SLOW, FAST))
    return f"{slow} at {SLOW} km/h, {fast} at {FAST}"


def _beside(rows: pl.DataFrame, other: pl.DataFrame, *on: str) -> pl.DataFrame:
    return rows.join(other, ["seed", *on], suffix="_other")


def _iteration(data: Measured) -> Iterator[Claim]:
    rows, traffic = data.where(), data.traffic.filter(traffic_lights=False)
    yield Claim(
        "iteration",
        "Fewer users are active at a higher speed",
        _ends(rows, digits=1),
        falls(rows, "active", "speed_kmh"),
    )
    yield Claim(
        "iteration",
        "DV-RMA converges within 200 iterations",
        f"rounds until within {100 * SETTLED_WITHIN:g} % of the final count: "
        + _ends(traffic, "settled_round"),
        positive(traffic, 200 - pl.col("settled_round"), ["speed_kmh"]),
    )


def _speed(data: Measured) -> Iterator[Claim]:
    shared, dedicated = data.where(penalty=PENALTIES_BY_SPEED), data.where(mode="dedicated")
    greedy = data.where(scheduler="greedy")
    gaps = _beside(shared, dedicated, "speed_kmh").with_columns(gap=ACTIVE - OTHER)
    usual_gaps = gaps.filter(penalty=Variant().penalty)
    yield Claim(
        "speed",
        "All curves fall with speed",
        f"λ = 0: {_ends(shared.filter(penalty=0))}; dedicated mode: {_ends(dedicated)}; "
        f"greedy: {_ends(greedy)}",
        falls(pl.concat([shared, dedicated, greedy]), "active", "speed_kmh", Variant._fields),
    )
    yield Claim(
        "speed",
        "Shared mode has no fewer than dedicated mode",
        f"shared less dedicated: {_ends(usual_gaps, 'gap', 1)}",
        positive(gaps, pl.col("gap") + 1e-9, ["penalty", "speed_kmh"]),
    )
    yield Claim(
        "speed",
        "The gap between the modes grows as the speed falls",
        f"at λ = 0: {_ends(gaps.filter(penalty=0), 'gap')}",
        falls(gaps, "gap", "speed_kmh", ["penalty"]),
    )
    by_penalty = ", ".join(
        f"{_shown(shared, speed_kmh=SLOW, penalty=p)} at {p:g}" for p in PENALTIES_BY_SPEED
    )
    yield Claim(
        "speed",
        "Fewer are active as λ rises",
        f"at {SLOW} km/h: {by_penalty}",
        falls(data.where(penalty=PENALTIES), "active", "penalty", ["speed_kmh"]),
    )


def _greedy(data: Measured) -> Iterator[Claim]:
    both = _beside(data.where(), data.where(scheduler="greedy"), "speed_kmh")
    slow = both.filter(speed_kmh=SLOW)
    served, served_other = pl.col("served_users"), pl.col("served_users_other")
    yield Claim(
        "speed",
        f"DV-RMA has more than 300 at {SLOW} km/h",
        f"{_shown(slow)} pairs, of {_shown(slow, served)} distinct users",
        positive(slow, ACTIVE - 300),
    )
    yield Claim(
        "speed",
        "Greedy has only 100 there",
        f"{_shown(slow, OTHER)} pairs, of {_shown(slow, served_other)} distinct users",
        near(slow, OTHER, pl.lit(100), ROUND_FIGURE),
    )
    yield Claim(
        "speed",
        "DV-RMA has at least twice as many as greedy",
        f"ratio of pairs: {_ends(both, ACTIVE / OTHER, 2)}; "
        f"of distinct users: {_ends(both, served / served_other, 2)}",
        positive(both, ACTIVE - 2 * OTHER, ["speed_kmh"]),
    )
    ours, theirs = pl.col("objective"), pl.col("objective_other")
    yield Claim(
        "speed",
        "DV-RMA performs better than greedy (read as: by the objective)",
        f"ratio of objectives: {_ends(both, ours / theirs, 2)}",
        positive(both, ours - theirs, ["speed_kmh"]),
    )


def _threshold(data: Measured) -> Iterator[Claim]:
    dvrma = data.where(threshold_db=THRESHOLDS_DB)
    greedy = data.where(threshold_db=THRESHOLDS_DB, scheduler="greedy")
    low, high = THRESHOLDS_DB[0], THRESHOLDS_DB[-1]

    def ends(rows: pl.DataFrame, value: pl.Expr = ACTIVE) -> str:
        return ", ".join(
            f"{_shown(rows, value, threshold_db=db)} at {db:g} dB" for db in (low, high)
        )

    slow_greedy = greedy.filter(speed_kmh=SLOW)
    crossed = _beside(dvrma.filter(speed_kmh=FAST), slow_greedy, "threshold_db")
    yield Claim(
        "threshold",
        "DV-RMA has more than greedy, even at a higher speed",
        f"DV-RMA at {FAST} km/h less greedy at {SLOW}: {ends(crossed, ACTIVE - OTHER)}",
        positive(crossed, ACTIVE - OTHER, ["threshold_db"]),
    )
    yield Claim(
        "threshold",
        "DV-RMA has fewer as γth rises",
        f"at {SLOW} km/h: {ends(dvrma.filter(speed_kmh=SLOW))}",
        falls(dvrma, "active", "threshold_db", ["speed_kmh"]),
    )
    moved = _beside(greedy.filter(threshold_db=high), greedy.filter(threshold_db=low), "speed_kmh")
    yield Claim(
        "threshold",
        "Greedy's number stays the same as γth rises",
        f"at {SLOW} km/h: {ends(slow_greedy)}",
        combined(near(rows, ACTIVE, OTHER, SAME) for rows in moved.partition_by("speed_kmh")),
    )
    yield Claim(
        "threshold",
        "At each γth, DV-RMA has more at a lower speed",
        f"at {high:g} dB: {_ends(dvrma.filter(threshold_db=high))}",
        falls(dvrma, "active", "speed_kmh", ["threshold_db"]),
    )


def _interference(data: Measured) -> Iterator[Claim]:
    rows, percent = data.where(penalty=PENALTIES), 100 * pl.col("interference_ratio")
    free, usual = (
        _shown(rows, percent, 2, speed_kmh=SLOW, penalty=p) for p in (0, Variant().penalty)
    )
    yield Claim(
        "interference",
        "The interference ratio falls as λ rises",
        f"at {SLOW} km/h: {free} % at λ = 0, {usual} % at {Variant().penalty:g}",
        falls(rows, "interference_ratio", "penalty", ["speed_kmh"]),
    )
    in_use = rows.filter(pl.col("penalty") < CUT_OFF_PENALTY)
    yield Claim(
        "interference",
        "It is larger at a lower speed",
        f"at λ = 0, in %: {_ends(rows.filter(penalty=0), percent, 2)}",
        falls(in_use, "interference_ratio", "speed_kmh", ["penalty"]),
    )


def _bands(data: Measured) -> Iterator[Claim]:
    rows = data.where(penalty=PENALTIES, speed_kmh=BANDS_SPEED_KMH)
    used, unpenalised = pl.col("active_unlicensed"), pl.col("active_unlicensed_other")
    rows = _beside(rows, rows.filter(penalty=0))

    def at(penalty: float, digits: int = 0) -> str:
        return f"{_shown(rows, used, digits, penalty=penalty)} at λ = {penalty:g}"

    yield Claim(
        "bands",
        "Use of the unlicensed band falls as λ rises",
        f"active pairs there: {at(0)}, {at(Variant().penalty)}",
        falls(rows, "active_unlicensed", "penalty"),
    )
    traffic = data.traffic.filter(traffic_lights=False, speed_kmh=BANDS_SPEED_KMH)
    bound = 1 / (math.pi * max(traffic["largest_radius_m"]) ** 2)
    below = max(penalty for penalty in PENALTIES if penalty < bound)
    yield Claim(
        "bands",
        "Both bands are used freely while λ < 1/(πL²max)",
        f"the bound is {bound:.5f}; {at(below)}, against {at(0)}",
        near(rows.filter(penalty=below), used, unpenalised, SAME),
    )
    beyond = rows.filter(pl.col("penalty") > CUT_OFF_PENALTY)
    yield Claim(
        "bands",
        f"The unlicensed band is not used for λ > {CUT_OFF_PENALTY:g}",
        f"{at(CUT_OFF_PENALTY, 2)}, {at(PENALTIES[-1], 2)}",
        positive(beyond, NONE * unpenalised - used, ["penalty"]),
    )
