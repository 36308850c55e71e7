"""Whether the data bear a statement out, judged by 95 % intervals over the seeds.

Curves of one seed share their vehicles' draws, so differences are taken seed by seed.
"""

from collections.abc import Iterable, Sequence

import polars as pl

from twin.study.estimates import estimate

HOLDS, PARTLY, FAILS, UNCLEAR = "holds", "holds in part", "does not hold", "unclear"


def combined(verdicts: Iterable[str]) -> str:
    """Of a statement about several curves."""
    found = set(verdicts)
    if len(found) == 1:
        return found.pop()
    if HOLDS in found or PARTLY in found:
        return PARTLY
    return FAILS if FAILS in found else UNCLEAR


def positive(rows: pl.DataFrame, value: str | pl.Expr, by: Sequence[str] = ()) -> str:
    """Whether the mean of `value` is above 0, for each group of `by`."""
    samples = rows.select(*by, value=value).with_columns(whole=True)
    intervals = estimate(samples, [*by, "whole"]).select("ci_low", "ci_high").rows()
    return combined(
        UNCLEAR if low is None else HOLDS if low > 0 else FAILS if high <= 0 else UNCLEAR
        for low, high in intervals
    )


def near(rows: pl.DataFrame, value: pl.Expr, target: pl.Expr, share: float) -> str:
    """Whether `value` is within `share` of `target`."""
    sides = {
        positive(rows, value - (1 - share) * target),
        positive(rows, (1 + share) * target - value),
    }
    return FAILS if FAILS in sides else UNCLEAR if UNCLEAR in sides else HOLDS


def falls(rows: pl.DataFrame, value: str, x: str, by: Sequence[str] = ()) -> str:
    """Whether each curve ends lower than it begins, and clearly rises at no step."""
    verdicts = []
    for curve in rows.partition_by(by) if by else [rows]:
        curve, height = curve.sort(x), pl.col(value)
        drops = curve.group_by("seed").agg(drop=height.first() - height.last())
        steps = curve.select(x, rise=height.diff().over("seed")).drop_nulls()
        overall = positive(drops, "drop")
        if positive(steps, "rise", [x]) in (HOLDS, PARTLY):
            overall = PARTLY if overall == HOLDS else FAILS
        verdicts.append(overall)
    return combined(verdicts)
