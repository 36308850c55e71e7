"""Does interference area predict the harm done to VANET? Reads the coexistence sweep.

python runs/area_and_harm.py runs/out/sweep-coexistence/points.csv
"""

import sys

import polars as pl

from twin.study.estimates import estimate

SCHEME, LOAD, RECEPTION = "coexistence.scheme", "packets.per_s", "vanet.prr_near"
AREA, HARM = pl.col("area_km2"), pl.col("harm")
SLOPE = (AREA * HARM).sum() / (AREA**2).sum()  # through the origin: no area, no harm


def harms(points: pl.DataFrame) -> pl.DataFrame:
    """Percentage points of reception lost, against `off` with the same seed and load."""
    is_off = pl.col(SCHEME) == "off"
    alone = points.filter(is_off).select(LOAD, "seed", alone=RECEPTION)
    return (
        points.filter(~is_off, status="complete")
        .join(alone, [LOAD, "seed"], maintain_order="left")
        .with_columns(
            harm=100 * (pl.col("alone") - pl.col(RECEPTION)),
            area_km2=pl.col("cellular.union_area_m2") / 1e6,
        )
    )


def one_line(rows: pl.DataFrame) -> pl.DataFrame:
    """One slope for all points, and what it leaves unexplained."""
    miss = HARM - SLOPE * AREA
    return rows.select(
        points=pl.len(),
        slope=SLOPE,
        r_squared=1 - (miss**2).sum() / ((HARM - HARM.mean()) ** 2).sum(),
        rms_miss=(miss**2).mean().sqrt(),
        largest_miss=miss.abs().max(),
        largest_harm=HARM.max(),
    )


def slopes(rows: pl.DataFrame) -> pl.DataFrame:
    """Harm per km² for each scheme and load, with its interval over the seeds."""
    by_seed = rows.group_by(SCHEME, LOAD, "seed", maintain_order=True).agg(value=SLOPE)
    return estimate(by_seed, [SCHEME, LOAD])


def esss_less_fixed_duty(rows: pl.DataFrame) -> pl.DataFrame:
    """The harm of ESSS less that of fixed-duty, seed by seed at λ = 0."""
    free = rows.filter(pl.col("scheduler.penalty_per_disc") == 0)
    esss, fixed = (free.filter(pl.col(SCHEME) == scheme) for scheme in ("esss", "fixed-duty"))
    both = esss.join(fixed, [LOAD, "seed"], maintain_order="left")
    return estimate(both.with_columns(value=HARM - pl.col("harm_right")), [LOAD])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    table = harms(pl.read_csv(sys.argv[1]))
    with pl.Config(float_precision=2, tbl_rows=-1, tbl_hide_column_data_types=True):
        for analysis in (one_line, slopes, esss_less_fixed_duty):
            print(analysis.__doc__, analysis(table), sep="\n")
