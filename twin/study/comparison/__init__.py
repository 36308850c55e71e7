"""A comparison: variants on the same traffic and seeds, in one table and one report."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from twin.config.layers import Scenario
from twin.errors import ParameterError, TwinError, require
from twin.record import Run, layout, load
from twin.record.claim import DEFAULT_PARENT
from twin.runner.run import print_notice
from twin.study.comparison import fairness as test
from twin.study.comparison import figures
from twin.study.comparison.caveats import caveats
from twin.study.comparison.figures import Measured, estimates_of
from twin.study.comparison.variants import Named, OneOrMany, Variant, variants_of
from twin.study.sweeps import RESULTS
from twin.study.sweeps.batch import Progress, check_workers, run_points
from twin.study.sweeps.points import Point
from twin.study.sweeps.store import Store
from twin.view.report.overview import Overview
from twin.view.report.page import render
from twin.view.report.subject import Subject

MAX_SEEDS = 1000

Summaries = Mapping[str, dict[str, Any]]  # by the key of their point


@dataclass(frozen=True)
class Comparison:
    """A comparison's results, as its folder holds them."""

    folder: Path
    table: pl.DataFrame  # results.csv: a row for each variant
    overview: Overview  # the same in words, and where the variants do not compare
    runs: dict[str, Run]  # by variant: its run on the first seed

    @property
    def report(self) -> Path:
        return self.folder / layout.REPORT

    @property
    def caveats(self) -> list[str]:
        return [caveat.text for caveat in self.overview.caveats]


def compare(
    scenario: Scenario = None,
    variants: OneOrMany | Named = None,
    *,
    preset: OneOrMany = None,
    config: OneOrMany = None,
    scheduler: OneOrMany = None,
    scheme: OneOrMany = None,
    settings: Mapping[str, Any] | None = None,
    seeds: int | None = None,
    fairness: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    notify: Callable[[str], None] = print_notice,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Comparison:
    """Run variants on the same traffic and seeds; by default 802.11p, LTE Mode 4 and NR Mode 2.

    Runs that `out` holds already are not repeated.

    Args:
        variants: Each a preset, a scheduler, a sharing scheme, a settings file or `KEY=VALUE`.
            Or a mapping from your names to those, or to settings by key.
        preset, config, scheduler, scheme: One value holds for all, and a list gives variants.
            Lists are crossed. Without a preset or a file, other variants start from `3gpp`.
        settings: Changes for all variants.
        seeds: How many, counted from `seed` or else from 1. By default one; five for a verdict.
        fairness: Apply 3GPP's fairness test; by default if a variant names a sharing scheme.
        out: The folder; runs/out/compare-<scenario> by default.
        workers, cluster, notify, progress: As for `twin.sweep`.
        options: seed, warmup, duration and the others of `twin.resolve`.

    Raises:
        ParameterError: Bad input.
        StoppedByUser: Ctrl-C, SIGTERM or SIGHUP. The finished runs are kept.
        TwinError: A run failed. Likewise.
    """
    check_workers(workers, cluster)
    if seeds is not None and not (isinstance(seeds, int) and 1 <= seeds <= MAX_SEEDS):
        raise ParameterError(f"--seeds is a count from 1 to {MAX_SEEDS}, not {seeds}")
    flags = {"preset": preset, "config": config, "scheduler.name": scheduler}
    flags["coexistence.scheme"] = scheme
    chosen = variants_of(scenario, variants, flags, settings, options)
    if fairness is None:
        fairness = any(variant.names_sharing for variant in chosen)
    tested = [each for each in chosen if fairness and not test.why_untestable(each.settings)]
    numbers = _seeds(chosen, seeds or (test.FEWEST_SEEDS if tested else 1))
    for module in "plotly.offline", "jinja2":
        require(module, extra="report")

    shown = [variant.point(numbers[0]) for variant in chosen]
    points = {each.name: [each.point(seed) for seed in numbers] for each in chosen}
    points |= {v.name: [v.point(seed, measure=test.MEASURE) for seed in numbers] for v in tested}
    everything = [*shown, *(point for each in points.values() for point in each)]
    source = Path(chosen[0].settings.scenario.source).name.partition(".")[0]
    folder = DEFAULT_PARENT / f"compare-{source}" if out is None else out
    with Store(folder, [RESULTS, layout.REPORT]) as store:
        run = partial(_run, store, workers=workers, cluster=cluster, progress=progress)
        done = run(everything, notify=notify, keep_runs={point.key for point in shown})
        references = {
            point.key: test.reference(point, done[point.key])
            for variant in tested
            for point in points[variant.name]
        }
        if references:
            notify("The same again, with a second 802.11p network in each scheme's place")
            done = run([*everything, *references.values()], notify=notify)
        results = [_measured(each, points[each.name], references, done) for each in chosen]
        runs = {v.name: load(store.run_folder(p)) for v, p in zip(chosen, shown, strict=True)}
        overview = _overview(results, runs, numbers, fairness)
        subjects = [
            Subject(runs[name], name, place, each.estimates, each.variant.origins)
            for place, (name, each) in enumerate(zip(runs, results, strict=True))
        ]
        kept = [f"runs/{point.key}" for point in shown]
        table = figures.table(results).with_columns(run=pl.Series(kept))
        store.publish({RESULTS: table, layout.REPORT: render(subjects, overview)})
    return Comparison(store.folder, table, overview, runs)


def _seeds(variants: Sequence[Variant], count: int) -> list[int | None]:
    """The first that any variant names holds for all. A single run may keep the scenario's own."""
    first = next((each.settings.seed for each in variants if each.settings.seed is not None), None)
    if count == 1:
        return [first]
    return [((1 if first is None else first) + k) % 2**31 for k in range(count)]


def _run(store: Store, points: Sequence[Point], **how: Any) -> Summaries:
    batch = run_points(points, store, **how)
    if batch.ended_by:
        raise batch.ended_by
    if batch.errors:
        kind = ParameterError if batch.refused == batch.errors.keys() else TwinError
        raise kind(
            f"{len(batch.errors)} of {len(batch.errors) + len(batch.results)} runs failed, so "
            f"nothing is compared: {next(iter(batch.errors.values()))}"
        )
    return batch.results


def _measured(
    variant: Variant, points: Sequence[Point], references: Mapping[str, Point], done: Summaries
) -> Measured:
    summaries = [done[point.key] for point in points]
    if points[0].key not in references:
        return Measured(variant, summaries, estimates_of(summaries))
    paired = [
        done[p.key] | test.differences(done[p.key], done[references[p.key].key]) for p in points
    ]
    estimates = estimates_of(paired)
    reception, age = estimates.get("prr_near_change"), estimates.get("age_change")
    verdict = test.verdict(reception, age) if reception and "delivery_gain" in estimates else None
    return Measured(variant, summaries, estimates, verdict)


def _overview(
    results: Sequence[Measured],
    runs: Mapping[str, Run],
    seeds: Sequence[int | None],
    fairness: bool,
) -> Overview:
    first = results[0]
    basis = (
        f"{Path(first.variant.settings.scenario.source).name}: "
        f"{first.mean('vehicles.mean') or 0:,.0f} vehicles at a time, for "
        f"{first.mean('simulated_s') or 0:,g} s. "
    )
    if len(seeds) > 1:
        basis += f"Means over the seeds {seeds[0]} to {seeds[-1]} ± half the 95 % interval."
    else:
        seed = runs[first.variant.name].manifest["seed"]
        basis += f"One seed{'' if seed is None else f' ({seed})'}: --seeds 5 gives intervals."
    if {each.variant.settings.coexistence.channel_choice for each in results} == {"quietest"}:
        basis += " Every scheme picks the quietest channel."
    heads = [each.variant.name for each, _ in figures.columns_of(results)]
    lines = list(figures.lines(results))
    return Overview(basis, len(seeds), heads, lines, caveats(results, fairness))
