"""twin sweep"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.output import print_columns, warn
from twin.errors import TwinError

if TYPE_CHECKING:
    from twin.study.sweeps import Sweep
    from twin.study.sweeps.batch import Progress

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Points at once; default: one per core.")
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the points on this Dask scheduler.")
]

_SHOWN_ROWS = 60
_PLAIN_PROGRESS_S = 10.0


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="What to vary and measure.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The sweep's folder; default: runs/out/FILE.")
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Run settings × seeds into one table of means and intervals, and plots.

    The same command again runs only the points that are missing, failed or changed.
    """
    from twin.study import sweeps

    with counting_points() as progress:
        result = sweeps.sweep(
            file, out=out, workers=workers, cluster=cluster, notify=warn, progress=progress
        )
    _print_table(result)
    _print_key(result)
    for path in (result.folder / sweeps.RESULTS, result.folder / sweeps.POINTS, *result.plots):
        print(path)
    if failed := result.failed.height:
        raise TwinError(
            f"{failed} of {result.points.height} points failed, and {sweeps.POINTS} says why: "
            "the same command tries them again"
        )


@contextmanager
def counting_points() -> Iterator[Callable[["Progress"], None]]:
    """A bar on a terminal; in a log, a plain line now and then."""

    def words(now: "Progress") -> str:
        failed = f", {now.failed} failed" if now.failed else ""
        return f"{now.finished} of {now.total} points done{failed}"

    if not (sys.stdout.isatty() and sys.stderr.isatty()):
        last_s = time.monotonic()

        def log(now: "Progress") -> None:
            nonlocal last_s
            if time.monotonic() - last_s >= _PLAIN_PROGRESS_S:
                last_s = time.monotonic()
                warn(words(now))

        yield log
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    bar = progress.Progress(console=console, transient=True, speed_estimate_period=600)
    task = bar.add_task("starting", total=None)
    bar.start()
    try:
        yield lambda now: bar.update(
            task, description=words(now), completed=now.finished + now.failed, total=now.total
        )
    finally:
        with suppress(OSError):  # the terminal may have closed
            bar.stop()


def _print_table(result: "Sweep") -> None:
    """A line per combination, with each metric as mean ± half its 95 % interval."""
    from twin.config.values import show

    table = result.table
    columns = table.columns[: table.columns.index("metric")]
    lines: dict[tuple[str, ...], list[str]] = {}
    for row in table.iter_rows(named=True):
        labels = tuple(row[c] if isinstance(row[c], str) else show(row[c]) for c in columns)
        lines.setdefault(labels, []).append(_figure(row["mean"], row["ci_high"]))
    rows = [[*columns, *table["metric"].unique(maintain_order=True)]]
    rows += [[*labels, *figures] for labels, figures in lines.items()][:_SHOWN_ROWS]
    print_columns(rows)
    if len(lines) > _SHOWN_ROWS:
        print(f"and {len(lines) - _SHOWN_ROWS} more")
    print()


def _print_key(result: "Sweep") -> None:
    """What the table's numbers are, and over whom each metric is counted."""
    from twin.view.report.figures import meaning_of

    seeds = [f"{n}" for n in result.table["n"].unique().sort() if n]
    print(f"Means over seeds ({' or '.join(seeds) or 'none'} each) ± half the 95 % interval.")
    for metric in result.table["metric"].unique(maintain_order=True):
        if meaning := meaning_of(metric):
            print(f"{metric}: {meaning}")
    print()


def _figure(mean: float | None, high: float | None) -> str:
    def short(number: float, digits: int) -> str:
        return f"{number:,.0f}" if abs(number) >= 10**digits - 1 else f"{number:.{digits}g}"

    if mean is None:
        return "-"
    return short(mean, 4) if high is None else f"{short(mean, 4)} ± {short(high - mean, 2)}"
