"""How the overlay and the report read the table `sidelink`."""

import polars as pl

WINDOW_S = 0.1  # a picture of the pool covers this long: the usual reservation period

# A transmission's key in palette.COLLISIONS.
COLLISION = (
    pl.when(pl.col("near_collided") > 0)
    .then(pl.lit("near"))
    .when(pl.col("collided") > 0)
    .then(pl.lit("far"))
    .otherwise(pl.lit("clear"))
)


def slots_in_window(slot_us: int) -> int:
    return round(WINDOW_S * 1e6 / slot_us)


def last_window(sent: pl.DataFrame, slot_us: int) -> pl.DataFrame:
    """The transmissions of the last WINDOW_S, with their `collision` and `place` in the picture.

    The picture wraps round, so a resource that is reserved once a window keeps its place.
    """
    slots, slot = slots_in_window(slot_us), pl.col("slot")
    recent = sent.filter(slot > slot.max() - slots).sort("slot", "subchannel", "vehicle")
    return recent.with_columns(collision=COLLISION, place=slot % slots)
