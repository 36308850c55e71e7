"""Runs the points of a study that its folder does not hold yet."""

import queue
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from twin.config import Settings
from twin.config.applications import Application, Roadside
from twin.config.settings import Cells, Scenario, Sumo
from twin.engine.threads import usable_cores
from twin.errors import ParameterError, StoppedByUser, TwinError
from twin.runner.interruption import Interruption
from twin.study.sweeps.executors import Submit, on_cluster, on_this_machine
from twin.study.sweeps.points import Job, Outcome, Point, software_digest
from twin.study.sweeps.store import Store

MAX_WORKERS = 1024

_REHEARSAL = Scenario(source="freeway", length_m=100, duration_s=0.1)


class Progress(NamedTuple):
    """How far a study has come, in points."""

    finished: int
    failed: int
    total: int


@dataclass
class Batch:
    """What became of the points. Results and errors are by `Point.key`."""

    results: dict[str, dict[str, Any]] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)  # those errors that are of bad input
    reused: int = 0
    ended_by: TwinError | None = None  # Ctrl-C, or the loss of the cluster or the disk


def check_workers(workers: int | None, cluster: str | None) -> None:
    if workers is not None and cluster is not None:
        raise ParameterError(
            "--workers is for this machine, and a cluster's size is set where its workers start: "
            "give --workers or --cluster"
        )
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise ParameterError(f"--workers must be from 1 to {MAX_WORKERS}, not {workers}")


def run_points(
    points: Sequence[Point],
    store: Store,
    *,
    workers: int | None,
    cluster: str | None,
    notify: Callable[[str], None],
    progress: Callable[[Progress], None] | None,
    keep_runs: Container[str] = (),
    check: Callable[[list[dict[str, Any]]], None] = lambda summaries: None,
) -> Batch:
    """Run what is missing, and keep each result as it comes.

    Args:
        keep_runs: The keys of the points whose whole run is recorded.
        check: Gets summaries of the kind that the points will give, before any of them runs.
    """
    distinct = {point.key: point for point in points}
    batch = Batch()
    for key, point in distinct.items():
        has_folder = key not in keep_runs or store.has_run(point)
        if has_folder and (result := store.result(point)) is not None:
            batch.results[key] = result
    batch.reused = len(batch.results)
    missing = [point for key, point in distinct.items() if key not in batch.results]
    for what, count in store.changes(missing).items():
        notify(f"Changed since the last time, for {count} of the points: {what}")
    if not missing:
        check(list(batch.results.values()))
        store.begin(points)
        return batch

    workers = min(workers or usable_cores(), len(missing))
    where = f"the cluster {cluster}" if cluster else f"{workers} worker{'s' * (workers > 1)}"
    notify(f"Points: {len(missing)} to run on {where}, {batch.reused} done before")
    once = cache(notify)
    threads = 1 if cluster or workers > 1 else 0
    sources = cache(lambda files: {file: Path(file).read_bytes() for file in files})

    def job(point: Point, folder: Path | None = None) -> Job:
        own = sources(point.own_files)
        keep_run = point.key in keep_runs and folder is not None
        own_threads = threads or point.settings.threads
        return Job(point, own_threads, software_digest(point.measure), own, folder, keep_run)

    def report() -> None:
        if progress:
            progress(Progress(len(batch.results), len(batch.errors), len(distinct)))

    jobs = [job(point, store.run_folder(point)) for point in missing]
    with Interruption() as interruption, ExitStack() as stack:
        executor = on_cluster(cluster, once) if cluster else on_this_machine(workers, once)
        try:
            with interruption.waiting(patient=False):
                submit = stack.enter_context(executor)
                report()
                rehearsed = [
                    outcome.result
                    for point in _rehearsals(missing)
                    for _, outcome in _outcomes(submit, [job(point)], interruption)
                ]
        except KeyboardInterrupt:
            raise interruption.error from None
        check([*filter(None, rehearsed), *batch.results.values()])
        store.begin(points)
        try:
            for point, outcome in _outcomes(submit, jobs, interruption):
                for notice in outcome.notices:
                    once(notice)
                if outcome.result is None:
                    batch.errors[point.key] = str(outcome.error)
                    batch.refused |= {point.key} if outcome.is_bad_input else set()
                    notify(f"failed: {point.name}: {outcome.error}")
                else:
                    store.keep(point, outcome.result)
                    batch.results[point.key] = outcome.result
                report()
        except TwinError as error:
            kind = StoppedByUser if isinstance(error, StoppedByUser) else TwinError
            batch.ended_by = kind(
                f"{error}. {len(batch.results)} of {len(distinct)} points are kept: "
                "the same command runs the rest"
            )
    return batch


def _rehearsals(points: Iterable[Point]) -> Iterator[Point]:
    """A tiny run for each set of kernels, so that one worker compiles them and not all."""
    kinds: dict[tuple[str | bool, ...], Settings] = {}
    for point in points:
        settings = point.settings
        # A user's own code is not called with vehicles that the user never asked for.
        name = "greedy" if ":" in settings.scheduler.name else settings.scheduler.name
        scheme = "csat" if ":" in settings.coexistence.scheme else settings.coexistence.scheme
        has_sidelink = settings.roles.sidelink > 0
        kind = (name, settings.preset, settings.packets.model, scheme == "lbt", has_sidelink)
        if kind not in kinds:
            scheduler = settings.scheduler.model_copy(update={"name": name})
            tiny = {"scenario": _REHEARSAL, "sumo": Sumo(), "cells": Cells()}
            tiny |= {"application": Application(), "roadside": Roadside()}
            tiny["coexistence"] = settings.coexistence.model_copy(update={"scheme": scheme})
            radio = settings.radio.model_copy(update={"buildings": False})  # or it says so
            kinds[kind] = settings.model_copy(
                update={**tiny, "scheduler": scheduler, "radio": radio}
            )
            yield Point({}, kinds[kind], {}, point.measure, point.arguments)


def _outcomes(
    submit: Submit, jobs: Sequence[Job], interruption: Interruption
) -> Iterator[tuple[Point, Outcome]]:
    """In the order in which they finish. Those that finished before a signal still come."""
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    waiting = {}
    for job in jobs:
        interruption.check()
        waiting[future := submit(job)] = job.point
        future.add_done_callback(finished.put)
    while waiting:
        if finished.empty():
            interruption.check()
        try:
            future = finished.get(timeout=0.1)
        except queue.Empty:
            continue
        if future.cancelled():
            raise TwinError("the cluster's scheduler has gone")
        error = future.exception()
        outcome = Outcome(None, f"{type(error).__name__}: {error}") if error else future.result()
        yield waiting.pop(future), outcome
