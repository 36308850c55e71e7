"""Means over independent seeds, with their 95 % intervals."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import stdtrit

CONFIDENCE = 0.95


def estimate(samples: pl.DataFrame, by: Sequence[str], value: str = "value") -> pl.DataFrame:
    """For each group of rows: mean, ci_low, ci_high (Student's t), sd and n.

    Nulls are left out. One sample gives a mean and no interval.
    """
    column = pl.col(value)
    groups = samples.group_by(by, maintain_order=True).agg(
        mean=column.mean(), sd=column.std(), n=column.count()
    )
    quantile = stdtrit(np.maximum(groups["n"].to_numpy(), 2) - 1, (1 + CONFIDENCE) / 2)
    half_width = pl.Series(quantile) * pl.col("sd") / pl.col("n").sqrt()
    mean = pl.col("mean")
    return groups.select(*by, mean, ci_low=mean - half_width, ci_high=mean + half_width).hstack(
        groups.select("sd", "n")
    )
