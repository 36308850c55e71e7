"""The wall time of each part of an engine, taken from outside its stages."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from twin.engine.engine import Engine


class Stopwatch:
    """A stage's time counts once, however many threads share its work."""

    def __init__(self, engine: Engine) -> None:
        stages: dict[str, list[tuple[object, str]]] = {
            "radio": [
                (engine.population, "update"),
                (engine, "refresh"),
                (engine.base_stations, "receive"),
            ],
            "vanet": [
                (engine.vanet, "contend"),
                (engine.sharing, "decide"),
                (engine.sharing, "send"),
                (engine.sharing, "keep_sent"),
                (engine.sharing, "sense"),
            ],
            "sidelink": [(engine.sidelink, name) for name in ("broadcast", "send", "receive")],
            "scheduling": [(engine.queues, "demand"), (engine.base_stations, "schedule")],
        }
        self._parts = list(stages)
        self._spent_s: dict[tuple[int, str], float] = defaultdict(float)  # by thread: no lock
        for part, methods in stages.items():
            for stage, name in methods:
                setattr(stage, name, self._timed(part, getattr(stage, name)))

    @property
    def spent_s(self) -> dict[str, float]:
        spent = list(self._spent_s.items())
        return {part: sum((s for key, s in spent if key[1] == part), 0.0) for part in self._parts}

    def _timed(self, part: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            # Not the thread's own clock: Linux takes that call as its chance to switch threads,
            # and this one would be put aside with the GIL in hand.
            began_s = time.perf_counter()
            result = method(*arguments)
            self._spent_s[threading.get_ident(), part] += time.perf_counter() - began_s
            return result

        return timed
