import runpy
from pathlib import Path

import polars as pl
import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "runs" / "area_and_harm.py"))


def test_the_slopes_are_those_that_made_the_points():
    points = pl.DataFrame(
        {
            "coexistence.scheme": scheme,
            "packets.per_s": 10,
            "scheduler.penalty_per_disc": 0,
            "seed": seed,
            "status": "complete",
            "cellular.union_area_m2": area_km2 * 1e6,
            "vanet.prr_near": 0.7 + 0.1 * seed - slope * area_km2 / 100,
        }
        for scheme, slope, area_km2 in (("off", 0, 0), ("esss", 4, 1), ("fixed-duty", 9, 2))
        for seed in (1, 2)
    )
    rows = SCRIPT["harms"](points)
    assert SCRIPT["slopes"](rows)["mean"].to_list() == pytest.approx([4, 9])
    line = SCRIPT["one_line"](rows).row(0, named=True)
    # (1 · 4 + 2 · 18) / (1 + 4) = 8, which misses by −4 and 2; the harms lie ±7 about their mean.
    assert (line["slope"], line["largest_miss"]) == pytest.approx((8, 4))
    assert line["r_squared"] == pytest.approx(1 - 20 / 98)
    assert SCRIPT["esss_less_fixed_duty"](rows)["mean"].to_list() == pytest.approx([4 - 18])
