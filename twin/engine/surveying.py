"""Each step's radios and first gains, for speed made on another thread during the step before."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from twin.engine.engine import Engine, Survey
from twin.engine.threads import Threads
from twin.errors import TwinError
from twin.traffic.source import Snapshot

_MOST_VEHICLES = 15_000  # beyond this, one more set of tables would take too much memory


def surveys(
    engine: Engine, traffic: Iterable[Snapshot], step_us: int, threads: Threads, ahead: bool
) -> Iterator[Survey]:
    """With `ahead` the traffic may be read one step early, so nothing must steer it."""
    parts, snapshots = engine.parts, iter(traffic)
    # The gains must follow each other in order, and the pairs must not wait for the links' choice.
    ahead &= step_us <= parts.span_us and step_us % parts.cycle_us == 0
    ahead &= engine.base_stations.lasting_links is None and engine.guest is None
    snapshot = next(snapshots, None)
    origin_us = snapshot.time_us if snapshot else 0  # the radio's clock starts at the first step

    def job(snapshot: Snapshot) -> Callable[[], Survey]:
        return partial(engine.survey, snapshot, snapshot.time_us - origin_us, step_us)

    begun = None
    while snapshot:
        threads.expect(snapshot.vehicle.size)
        survey, begun = (begun or job(snapshot))(), None
        if not (ahead and threads.are_several and snapshot.vehicle.size <= _MOST_VEHICLES):
            yield survey
            snapshot = next(snapshots, None)
            continue
        try:
            snapshot = next(snapshots, None)
        except TwinError:
            yield survey  # the step that was whole still counts
            raise
        begun = snapshot and threads.start(job(snapshot))
        yield survey
