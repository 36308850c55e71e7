"""Getting the kernels ready before the first step, and telling the user when that takes long."""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from numba.core import event

from twin.controller.schedulers.calling import (
    Autonomous,
    CellByCell,
    Chooser,
    Compiled,
    Coordinated,
)
from twin.engine.engine import Engine
from twin.engine.parts import Parts
from twin.engine.threads import usable_cores
from twin.numerics.draws import uniforms
from twin.numerics.work import Work
from twin.traffic.source import Newcomer, Snapshot

_COMPILING = "Compiling the radio kernels. This can take a minute, once: they are cached."
_USERS = ["v2i", "v2v", "v2v"]


class _FirstCompile(event.Listener):
    def __init__(self, action: Callable[[], object]) -> None:
        self._actions = [action]

    def on_start(self, started: Any) -> None:
        if self._actions and started.data["dispatcher"].py_func.__module__.startswith("twin."):
            self._actions.pop()()

    def on_end(self, ended: Any) -> None:
        """Only the start matters."""


def _on_first_compile(action: Callable[[], object]) -> AbstractContextManager[Any]:
    """Do something when a kernel turns out not to be in the cache."""
    return event.install_listener("numba:compile", _FirstCompile(action))


def announcing_compilation(notify: Callable[[str], None]) -> AbstractContextManager[Any]:
    return _on_first_compile(lambda: notify(_COMPILING))


@contextmanager
def starting_numba() -> Iterator[None]:
    """numba takes about as long to load its first kernel as SUMO to start: let it begin now."""
    with ThreadPoolExecutor(1, "twin-start") as pool:
        pool.submit(uniforms, np.zeros(0, np.int64), 0)
        yield


def warm_kernels(parts: Parts, scheduler: Chooser) -> None:
    """Run a step with a few made-up vehicles, so that the first real step is as fast as any.

    numba compiles on one core. So while this process compiles the base stations, a second one
    puts the broadcast technologies into the cache. What no vehicle is likely to use is left out.
    """
    if isinstance(scheduler, Autonomous):
        scheduler = scheduler.others
    shares = parts.settings.roles
    has_users = shares.v2i + shares.v2v > 0
    with ExitStack() as stack:
        if gc.isenabled():  # it would take a tenth of the compiler's time
            stack.callback(gc.enable)
            gc.disable()
        others: list[subprocess.Popen[bytes]] = []
        if has_users and (parts.settings.threads or usable_cores()) > 1:
            with _on_first_compile(lambda: others.append(_compile_the_rest(parts, stack))):
                _step(parts, scheduler, _USERS)
        for other in others:
            other.wait()
        _step(parts, scheduler, _USERS * has_users + _broadcasters(parts))


def _broadcasters(parts: Parts) -> list[str]:
    shares = parts.settings.roles
    return ["vanet"] * 2 * (shares.vanet > 0) + ["sidelink"] * 2 * (shares.sidelink > 0)


def _step(parts: Parts, scheduler: Chooser | None, roles: list[str]) -> None:
    """Users' own code is not called with made-up vehicles."""
    built_in = scheduler if isinstance(scheduler, Compiled | Coordinated) else None
    policy = (lambda sensed: (0, 1.0)) if ":" in parts.settings.coexistence.scheme else None
    engine = Engine(parts, 0, built_in or CellByCell(lambda problem: [], ""), policy, Work())
    snapshot = _made_up_snapshot(parts, roles)
    engine.step(engine.survey(snapshot, 0, parts.span_us))


def _compile_the_rest(parts: Parts, stack: ExitStack) -> subprocess.Popen[bytes]:
    """If that process fails, this one compiles what is missing, and shows any error."""
    other = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    stack.callback(other.wait)
    stack.callback(other.kill)
    assert other.stdin is not None
    with suppress(OSError), other.stdin:
        pickle.dump(parts, other.stdin)
    return other


def _made_up_snapshot(parts: Parts, roles: list[str]) -> Snapshot:
    newcomers = tuple(Newcomer(str(k), "passenger", role) for k, role in enumerate(roles))
    x_m, y_m = parts.base_stations_m[0, :2, None] + 10.0 * np.arange(len(roles))
    still = np.zeros(len(roles))
    return Snapshot(0, np.arange(len(roles), dtype=np.int32), x_m, y_m, still, still, newcomers)


if __name__ == "__main__":
    gc.disable()
    given = pickle.load(sys.stdin.buffer)
    _step(given, None, _broadcasters(given))
    _step(given, None, _USERS + _broadcasters(given))
