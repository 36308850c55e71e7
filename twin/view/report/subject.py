"""A run as the report sees it: its name, colour, settings and what it lacks."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from twin.config import KEYS, flatten
from twin.record import Run
from twin.view import palette, wording

_LINE_COLOURS = [colour for colour in palette.SERIES if colour != palette.YELLOW]  # too faint

_NEEDED_FOR = {
    "vehicles": "vehicles on the map",
    "allocations": "the resource grid, discs and SINR",
    "cycles": "the curves over time and by cell",
    "duty_cycles": "the sharing timeline",
    "packets": "the distribution of latency",
    "users": "the distribution of throughput",
    "sidelink": "the sidelink's resource grid and collisions",
}
# The tables and facts that concern one technology alone.
_ONLY_OF = {"sidelink": "sidelink"} | dict.fromkeys(
    ("allocations", "cycles", "duty_cycles", "scheduler", "coexistence", "cells"), "cellular"
)
_SIDELINK_KIND = "sidelink.standard", "sidelink.selection"


class Estimate(NamedTuple):
    """A mean over seeds, and half its 95 % interval."""

    mean: float
    half: float | None = None
    seeds: int = 1

    @property
    def low(self) -> float:
        return self.mean - (math.inf if self.half is None else self.half)

    @property
    def high(self) -> float:
        return self.mean + (math.inf if self.half is None else self.half)


class Subject:
    """Settings and figures are by dotted key, as stored: a folder of another release opens too.

    Args:
        estimates: For a run that stands for several seeds, the figures over all of them.
        origins: Where each setting came from, if the run itself does not know.
    """

    def __init__(
        self,
        run: Run,
        name: str,
        place: int,
        estimates: Mapping[str, Estimate] | None = None,
        origins: Mapping[str, str] | None = None,
    ) -> None:
        self.run, self.name, self._estimates = run, name, estimates
        self.origins = origins or run.manifest.get("origins", {})
        self.technologies = wording.technologies(run.config.get("roles", {}), run.summary)
        self.lap, colour = divmod(place, len(_LINE_COLOURS))  # later laps get other dashes
        self.colour = _LINE_COLOURS[colour]
        self.config = flatten(run.config)
        self._figures = {"cells": len(run.cells) or None} | flatten(run.summary)

    def setting(self, key: str) -> Any:
        return self.config.get(key, KEYS[key].default)

    def figure(self, key: str) -> Any:
        """A value of the summary; None where there is no data."""
        value = self._figures.get(key)
        return None if isinstance(value, float) and not math.isfinite(value) else value

    def estimate(self, key: str, own: Any) -> Estimate | None:
        """A figure over the seeds, where there are such; else `own`, this run's value."""
        if self._estimates is not None:
            return self._estimates.get(key)
        return Estimate(own) if isinstance(own, int | float) else None

    def figures_under(self, prefix: str) -> dict[str, Any]:
        keys = [key for key in self._figures if key.startswith(f"{prefix}.")]
        return {key.removeprefix(f"{prefix}."): self.figure(key) for key in keys}

    def has(self, table: str) -> bool:
        return table in self.run.tables

    def stores(self, table: str, column: str) -> bool:
        """An older run lacks the columns that came later."""
        return self.has(table) and column not in self.run.missing_columns(table)

    @property
    def has_packets(self) -> bool:
        return bool(self.setting("packets.model") != "full-buffer")

    @property
    def tells_who_asked(self) -> bool:
        """Whether the tables tell a user that waits from one with nothing to send, by cycle."""
        recorded = self.stores("vehicles", "asking_cycles") and all(
            map(self.has, ("cycles", "packets"))
        )
        return recorded or not self.has_packets

    @property
    def duty_cycle_s(self) -> float:
        return float(self.setting("coexistence.duty_cycle_ms")) / 1000

    @property
    def cycles_per_duty_cycle(self) -> int:
        return max(
            self.setting("coexistence.duty_cycle_ms") // self.setting("scheduler.subframes"), 1
        )

    @property
    def scenario(self) -> str:
        return str(self.setting("sumo.connect") or Path(self.setting("scenario.source")).name)

    def facts(self) -> dict[str, str]:
        """What was simulated, in a few words each."""
        seed, vehicles = self.run.manifest.get("seed"), self.figure("vehicles.mean")
        simulated_s, equipped = self.figure("simulated_s"), self.figure("vehicles.equipped_share")
        facts = {
            "scenario": self.scenario,
            "preset": self.setting("preset"),
            "scheduler": Path(self.setting("scheduler.name")).name,
            "coexistence": Path(self.setting("coexistence.scheme")).name,
            "sidelink": wording.sidelink_kind(*map(self.setting, _SIDELINK_KIND)),
            "vehicles": None if vehicles is None else f"{vehicles:,.0f}",
            "equipped": None if equipped is None else f"{100 * equipped:.1f} %",
            "cells": self.figure("cells"),
            "simulated": None if simulated_s is None else f"{simulated_s:,g} s",
            "seed": seed,
        }
        return {
            label: str(value)
            for label, value in facts.items()
            if value is not None and self._is_about_it(label)
        }

    def _is_about_it(self, name: str) -> bool:
        return name not in _ONLY_OF or _ONLY_OF[name] in self.technologies

    def warnings(self) -> Iterator[str]:
        """What a reader must know before trusting the figures."""
        run, summarised = self.run, self.figure("steps") or 0
        if run.notice:
            yield f"{run.notice.replace(str(run.folder), self.name, 1)}."
        if summarised != run.steps:
            yield f"Figures of {self.name} cover {summarised:,} steps, its tables {run.steps:,}."
        if run.steps and self.figure("vehicles.seen") == 0:
            yield f"{self.name} has no vehicles, so there is nothing to measure."
        keys = "statistics.margin_m", "vanet.second_network_load"
        if left_out := " and ".join(wording.left_out(*map(self.setting, keys))):
            yield f"In {self.name}, broadcast reception, age and busy ratio leave out {left_out}."

    def gaps(self) -> str | None:
        """The tables that the run did not store, and what the page lacks for it."""
        missing = [
            f"{table} ({use})"
            for table, use in _NEEDED_FOR.items()
            if self._is_about_it(table) and not self.has(table)
        ]
        return ", ".join(missing) or None


def subjects_of(runs: Sequence[Run]) -> list[Subject]:
    """Each is named by as much of the end of its path as tells it from the others."""
    folders = {run.folder for run in runs}
    depth = 1
    while len({folder.parts[-depth:] for folder in folders}) < len(folders):
        depth += 1
    seen: Counter[str] = Counter()
    subjects = []
    for place, run in enumerate(runs):
        name = Path(*run.folder.parts[-depth:]).as_posix()
        seen[name] += 1
        subjects.append(Subject(run, name if seen[name] == 1 else f"{name} ({seen[name]})", place))
    return subjects
