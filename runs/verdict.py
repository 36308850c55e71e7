"""Which way of sharing is fair to 802.11p? `twin compare` on the grid and in a town, at two loads.

python runs/verdict.py bologna/run.sumocfg --warmup 400

It prints the table of docs/studies.md, and draws its figure. The same command goes on after Ctrl-C.
"""

import argparse
from pathlib import Path

import polars as pl

import twin
from twin.study.comparison.fairness import FAIR
from twin.study.drawing import COLOURS, MARKERS, new_figure, render

SCHEMES = ("esss", "fixed-duty", "csat", "lbt", "always-on")
VARIANTS = {name: f"{name} + coexistence.harm_budget=none" for name in SCHEMES}
VARIANTS["harm budget"] = "esss + coexistence.harm_budget=0.01"
# By base station, in packets/s: one load that the dedicated band nearly carries, and an overload.
GRID_LOADS = {"adaptive": (25, 50), "3gpp": (10, 25)}
HEADS = (
    "case",
    "scheme",
    "verdict",
    "reception, points",
    "age, %",
    "delivery gained, points",
    "delivery",
    "reception; worst channel",
    "frames/s; age, ms",
)


def measure(given: argparse.Namespace) -> pl.DataFrame:
    """The results.csv of each comparison, one below the other."""
    cases = [(p, "grid", "urban", 0, load) for p, loads in GRID_LOADS.items() for load in loads]
    if given.town:
        town = given.town.absolute().parent.name, given.town, given.warmup
        cases[2:2] = [("adaptive", *town, load) for load in given.town_loads]
    tables = []
    for preset, name, scenario, warmup_s, load in cases:
        table = twin.compare(
            scenario,
            VARIANTS,
            preset=preset,
            settings={"packets.per_s": load, "threads": 1},
            warmup=warmup_s,
            duration=given.duration,
            seeds=given.seeds,
            workers=given.workers,
            out=given.out / f"{preset}-{name}-{load:g}",
        ).table
        tables.append(table.with_columns(case=pl.lit(f"{preset}, {name}, {load:g}/s")))
    return pl.concat(tables, how="diagonal_relaxed")


def markdown(results: pl.DataFrame) -> str:
    lines = [HEADS, ("---",) * len(HEADS)]
    for row in results.iter_rows(named=True):
        changes = [
            f"{100 * row[key]:+.1f} ± {100 * row[f'{key}_ci95']:.1f}".replace("-", "−")
            for key in ("prr_near_change", "age_change", "delivery_gain")
        ]
        lines.append(
            (
                row["case"] if row["variant"] == SCHEMES[0] else "",
                row["variant"],
                row["verdict"],
                *changes,
                f"{row['cellular_delivery']:.3f}",
                f"{row['prr_near']:.3f}; {row['prr_near_worst_channel']:.3f}",
                f"{row['messages_per_s']:.1f}; {row['age_ms']:.0f}",
            )
        )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def picture(results: pl.DataFrame) -> bytes:
    """A panel for each case: what a scheme buys, and what it leaves VANET."""
    panels = results.partition_by("case", as_dict=True)
    with new_figure(7, 0.8 + 1.1 * len(panels)) as figure:
        grid = figure.subplots(len(panels) // 2, 2, squeeze=False)
        for axes, ((case,), rows) in zip(grid.ravel(), panels.items(), strict=True):
            for look, row in enumerate(rows.iter_rows(named=True)):
                axes.errorbar(
                    100 * row["delivery_gain"],
                    row["prr_near"],
                    xerr=100 * row["delivery_gain_ci95"],
                    yerr=row["prr_near_ci95"],
                    label=row["variant"],
                    color=COLOURS[look],
                    marker=MARKERS[look],
                    markersize=6 if look else 11,  # ESSS would hide behind fixed-duty
                    markerfacecolor=COLOURS[look] if row["verdict"] == FAIR else "white",
                    linestyle="",
                    elinewidth=0.6,
                )
            axes.set(title=case, xlim=(0, None))
        for axes in grid[-1]:
            axes.set_xlabel("cellular delivery gained (points)")
        for axes in grid[:, 0]:
            axes.set_ylabel("VANET's reception nearby")
        legend, title = grid[0, 0].get_legend_handles_labels(), "filled: fair; hollow: not"
        figure.legend(*legend, title=title, loc="outside upper center", ncols=len(VARIANTS))
        return render(figure, "verdict", results)["verdict.png"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "town", nargs="?", type=Path, help="a SUMO scenario; without: the grid only"
    )
    parser.add_argument("--warmup", type=float, default=0, help="of the town, in seconds")
    parser.add_argument("--town-loads", type=float, nargs=2, default=(75, 150), help="packets/s")
    parser.add_argument("--duration", type=float, default=2)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("runs/out/verdict"))
    given = parser.parse_args()
    try:
        results = measure(given)
    except twin.TwinError as error:
        parser.exit(1, f"error: {error}\n")
    results.write_csv(given.out / "verdict.csv")
    print(markdown(results))
    (given.out / "verdict.png").write_bytes(picture(results))
