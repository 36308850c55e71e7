"""The wall time of each part of an engine, taken from outside its stages."""

import time
from collections.abc import Callable
from typing import Any

from twin.controller.sharing.scheme import Scheme
from twin.engine.engine import Engine

_INSTANT = Scheme.send, Scheme.keep_sent  # the watch would take longer than they do


class Stopwatch:
    """A stage's time counts once, however many threads share its work."""

    def __init__(self, engine: Engine) -> None:
        stages: dict[str, list[tuple[object, str]]] = {
            "radio": [
                (engine.population, "update"),
                (engine, "gains_at"),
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
        self.spent_s = dict.fromkeys(stages, 0.0)
        for part, methods in stages.items():
            for stage, name in methods:
                if getattr(type(stage), name) in _INSTANT:
                    continue
                setattr(stage, name, self._timed(part, getattr(stage, name)))

    def _timed(self, part: str, method: Callable[..., Any]) -> Callable[..., Any]:
        spent_s, clock = self.spent_s, time.perf_counter

        def timed(*arguments: Any) -> Any:
            # Not the thread's own clock: Linux takes that call as its chance to switch threads,
            # and this one would be put aside with the GIL in hand.
            began_s = clock()
            result = method(*arguments)
            took_s = clock() - began_s
            spent_s[part] += took_s  # with no call in it, threads do not switch in this line
            return result

        return timed
