"""The map of reception as a table: a row for each square and technology. See docs/receptions.md."""

import numpy as np
import polars as pl

from twin.radio.outcomes import DELIVERED, OUTCOMES
from twin.users import account
from twin.users.places import Places

# A square needs this many messages for its figures. The receptions of one message are no
# independent samples, so they are not what is counted.
LEAST_MESSAGES = 20
LEAST_RECEPTIONS = 50
SCHEMA = pl.Schema(
    {
        "technology": pl.String,
        "x_m": pl.Float64,
        "y_m": pl.Float64,
        "side_m": pl.Float64,
        "messages": pl.Int64,
        "receptions": pl.Int64,
        "delivered": pl.Int64,
        "enough_samples": pl.Boolean,
        "prr_near": pl.Float64,
        "cbr": pl.Float64,
        "age_ms": pl.Float64,
        "main_cause": pl.String,
        "main_cause_share": pl.Float64,
    }
)


def places_table(places: Places) -> pl.DataFrame:
    sums = places.sums.rows[: len(places.squares)]
    square, technology = sums.any(axis=2).nonzero()
    sums = sums[square, technology]
    centre_m = (np.reshape(list(places.squares), (-1, 2))[square] + 0.5) * places.side_m
    lost, delivered = sums[:, : len(OUTCOMES)].copy(), sums[:, DELIVERED]
    receptions, lost[:, DELIVERED] = lost.sum(axis=1), 0
    messages = sums[:, account.MESSAGES]
    with np.errstate(invalid="ignore", divide="ignore"):
        columns = {
            "technology": [account.TECHNOLOGIES[n] for n in technology],
            "x_m": centre_m[:, 0],
            "y_m": centre_m[:, 1],
            "side_m": np.full(square.size, places.side_m),
            "messages": messages,
            "receptions": receptions,
            "delivered": delivered,
            "enough_samples": (messages >= LEAST_MESSAGES) & (receptions >= LEAST_RECEPTIONS),
            "prr_near": delivered / receptions,
            "cbr": _mean(sums, account.BUSY_US, account.LISTENED_US),
            "age_ms": _mean(sums, account.AGE_US, account.AGE_SAMPLES) / 1000,
            "main_cause": [OUTCOMES[n] if n != DELIVERED else None for n in lost.argmax(axis=1)],
            "main_cause_share": lost.max(axis=1) / lost.sum(axis=1),
        }
    return pl.DataFrame(columns, SCHEMA, nan_to_null=True).sort("technology", "x_m", "y_m")


def worst_places(places: pl.DataFrame, count: int = 5) -> pl.DataFrame:
    """Of each technology, those with enough samples and the lowest reception."""
    known = places.filter(pl.col("enough_samples") & (pl.col("prr_near") < 1))
    ranked = known.sort("technology", "prr_near", "x_m", "y_m")
    return ranked.filter(pl.int_range(pl.len()).over("technology") < count)


def _mean(sums: np.ndarray, total: int, samples: int) -> np.ndarray:
    return np.where(sums[:, samples] > 0, sums[:, total] / sums[:, samples], np.nan)
