"""Which cellular senders had something to send in each SPS cycle of a step."""

import numpy as np
import polars as pl

from twin.numerics.arrays import Flags
from twin.numerics.units import SUBFRAME_US, US_PER_S


def asking(vehicles: pl.DataFrame, starts_s: pl.Series, packets: pl.DataFrame) -> Flags:
    """By row of `vehicles` and by cycle, from one step's tables and the starts of all its cycles.

    `asking_cycles` says in how many cycles a sender asked. The packets that were settled in the
    step account for some. The rest are the last of the others: a packet still waits as it ends.
    """
    own = packets.filter(technology="cellular").join(
        vehicles.select("vehicle").with_row_index("row"), on="vehicle"
    )
    start_us, made_us, settled_us = (
        np.rint(times_s.to_numpy() * US_PER_S)
        for times_s in (starts_s, own["generated_s"], own["time_s"])
    )
    queued = (made_us[:, None] <= start_us) & (start_us + SUBFRAME_US <= settled_us[:, None])
    asked = np.zeros((vehicles.height, start_us.size), bool)
    np.logical_or.at(asked, own["row"].to_numpy(), queued)
    rest = vehicles["asking_cycles"].fill_null(0).to_numpy() - asked.sum(axis=1)
    others_from_here = np.cumsum(~asked[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(asked | (others_from_here <= rest[:, None]))
