"""twin compare"""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.cli import options
from twin.cli.output import print_columns, warn
from twin.cli.sweep import Cluster, Workers, counting_points

if TYPE_CHECKING:
    from twin.view.report.overview import Overview

_NOTE_COLUMNS = 100


def _several(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


Names = list[str] | None
_VARIANT = "A preset, scheduler, scheme, settings file or KEY=VALUE; repeatable."
_SEEDS = "How many, from --seed or 1; default: 1, and 5 for a verdict."
_FAIRNESS = "3GPP's fairness test; default: where the variants are schemes."


def compare(
    context: typer.Context,
    scenario: options.Scenario = None,
    out: Annotated[
        Path | None, _several("--out", "DIR", "The folder; default: runs/out/compare-SCENARIO.")
    ] = None,
    variants: Annotated[Names, _several("--variant", "WHAT", _VARIANT)] = None,
    preset: Annotated[Names, _several("--preset", "NAME", "A preset; repeatable.")] = None,
    config: Annotated[Names, _several("--config", "FILE", "A settings file; repeatable.")] = None,
    scheduler: Annotated[Names, _several("--scheduler", "NAME", "A scheduler; repeatable.")] = None,
    scheme: Annotated[Names, _several("--scheme", "NAME", "A sharing scheme; repeatable.")] = None,
    seeds: Annotated[int | None, _several("--seeds", "N", _SEEDS)] = None,
    fairness: Annotated[bool | None, typer.Option(help=_FAIRNESS, show_default=False)] = None,
    assignments: options.Set = None,
    seed: options.Seed = None,
    warmup: options.Warmup = None,
    duration: options.Duration = None,
    app: options.App = None,
    backend: options.Backend = None,
    trace_scenario: options.TraceScenario = None,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Run 802.11p, LTE Mode 4 and NR Mode 2 on the same traffic, into one table and one report.

    For other variants, give --variant for each, or repeat --preset, --config, --scheduler or
    --scheme. Given once, each of those four holds for all variants, as --set does. Sharing schemes
    get a verdict on whether they are fair to 802.11p.
    """
    from twin.study import comparison

    with counting_points() as progress:
        result = comparison.compare(
            scenario,
            variants,
            preset=preset,
            config=config,
            scheduler=scheduler,
            scheme=scheme,
            settings=options.parse_assignments(assignments or []),
            seeds=seeds,
            fairness=fairness,
            out=out,
            workers=workers,
            cluster=cluster,
            notify=warn,
            progress=progress,
            seed=seed,
            app=app,
            warmup=warmup,
            duration=duration,
            backend=backend,
            trace_scenario=trace_scenario,
            sumo_options=context.meta["sumo_options"],
            given_by="command line",
        )
    _print(result.overview)
    print(result.folder / comparison.RESULTS, result.report, sep="\n")


def _print(overview: "Overview") -> None:
    print(overview.basis, end="\n\n")
    rows = [["", *overview.heads, ""]]
    for line in overview.lines:
        label = f"{line.label} ({line.unit})" if line.unit else line.label
        rows.append([label, *line.cells, overview.marks(line)])
    print_columns(rows)
    print()
    for number, caveat in enumerate(overview.caveats, 1):
        text = f"[{number}] {caveat.text}"
        print(textwrap.fill(text, _NOTE_COLUMNS, subsequent_indent="    ", break_on_hyphens=False))
    print(end="\n" * bool(overview.caveats))
