"""Getting the kernels ready before the first step, and telling the user when that takes long."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numba.core import event

from twin.controller.problem import Scheduler
from twin.engine.cycles import Engine
from twin.engine.parts import Parts
from twin.engine.workers import Workers
from twin.traffic.source import Newcomer, Snapshot

_COMPILING = "Compiling the radio kernels. This takes about a minute, once: they are cached."


class _FirstCompile(event.Listener):
    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify: Callable[[str], None] | None = notify

    def on_start(self, started: event.Event) -> None:
        if self._notify and started.data["dispatcher"].py_func.__module__.startswith("twin."):
            notify, self._notify = self._notify, None
            notify(_COMPILING)

    def on_end(self, ended: event.Event) -> None:
        """Nothing to say."""


@contextmanager
def announcing_compilation(notify: Callable[[str], None]) -> Iterator[None]:
    with event.install_listener("numba:compile", _FirstCompile(notify)):
        yield


def warm_kernels(parts: Parts, scheduler: Scheduler | None) -> None:
    """Run one cycle with a few made-up vehicles, so that the first real step is as fast as any."""
    roles = ("v2i", "v2v", "v2v", "vanet", "vanet")
    newcomers = tuple(Newcomer(str(k), "passenger", role) for k, role in enumerate(roles))
    x_m, y_m = parts.base_stations_m[0, :, None] + 10.0 * np.arange(len(roles))
    still = np.zeros(len(roles))
    snapshot = Snapshot(0, np.arange(len(roles), dtype=np.int32), x_m, y_m, still, still, newcomers)
    engine = Engine(parts, 0, scheduler or (lambda problem: []), Workers(1), in_order=True)
    engine.step(snapshot, 0, parts.cycle_us)
