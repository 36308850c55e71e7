"""Lanes and buildings as one table of outlines, so that a run can be drawn from its folder."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from twin.traffic.source import Lane, Scene


def scene_to_table(scene: Scene, lanes: list[Lane]) -> pl.DataFrame:
    """A row for each corner: shape (its number), kind, width_m (of a lane), x_m, y_m."""
    outlines = [lane.shape_m for lane in lanes] + scene.buildings
    shape = np.repeat(np.arange(len(outlines), dtype=np.int32), [len(o) for o in outlines])
    corners_m = np.concatenate([np.empty((0, 2)), *outlines])
    shapes = pl.DataFrame(
        {
            "kind": ["lane"] * len(lanes) + ["building"] * len(scene.buildings),
            "width_m": [lane.width_m for lane in lanes] + [None] * len(scene.buildings),
        },
        schema={"kind": pl.String, "width_m": pl.Float64},
    )[shape]
    return pl.DataFrame(
        {"shape": shape, **shapes.to_dict(), "x_m": corners_m[:, 0], "y_m": corners_m[:, 1]}
    )


def table_to_lanes(table: pl.DataFrame) -> list[Lane]:
    corners = table.filter(kind="lane")
    widths_m = corners.filter(pl.col("shape").is_first_distinct())["width_m"]
    return [Lane(*each) for each in zip(_outlines(corners), widths_m, strict=True)]


def table_to_buildings(table: pl.DataFrame) -> list[NDArray[np.float64]]:
    return _outlines(table.filter(kind="building"))


def _outlines(corners: pl.DataFrame) -> list[NDArray[np.float64]]:
    starts = np.flatnonzero(corners["shape"].is_first_distinct().to_numpy())
    return np.split(corners.select("x_m", "y_m").to_numpy(order="c"), starts)[1:]
