"""One step of the twin, as Python users, the recorder and the overlay get it."""

from collections.abc import Sequence
from typing import Self

import polars as pl

from twin.engine.engine import RadioStep
from twin.errors import ParameterError
from twin.results.frames import ROWS, Frames, NumberedStep


class StepResult:
    """The step's rows of each table, as polars frames that are built when first asked for."""

    def __init__(self, step: int, time_s: float, radio: RadioStep, frames: Frames) -> None:
        self.step, self.time_s, self.radio = step, time_s, radio
        self._frames = frames
        self._built: dict[str, pl.DataFrame] = {}

    def __repr__(self) -> str:
        return f"<StepResult {self.step} at {self.time_s:g} s>"

    def table(self, name: str) -> pl.DataFrame:
        if name not in ROWS:
            raise ParameterError(f"a step has no table {name!r}: use {', '.join(ROWS)}")
        if name not in self._built:
            self._built[name] = self.stack([self], name)
        return self._built[name]

    def rows(self, name: str) -> int:
        """The length of a table, without building it."""
        return ROWS[name](self.radio)

    @classmethod
    def stack(cls, steps: Sequence[Self], name: str) -> pl.DataFrame:
        """A table of one or more steps of a run: much faster than joining the steps' own."""
        return steps[0]._frames.build(name, [NumberedStep(s.step, s.radio) for s in steps])

    @property
    def vehicles(self) -> pl.DataFrame:
        return self.table("vehicles")

    @property
    def allocations(self) -> pl.DataFrame:
        return self.table("allocations")

    @property
    def cycles(self) -> pl.DataFrame:
        return self.table("cycles")

    @property
    def duty_cycles(self) -> pl.DataFrame:
        return self.table("duty_cycles")

    @property
    def packets(self) -> pl.DataFrame:
        return self.table("packets")

    @property
    def receptions(self) -> pl.DataFrame:
        """Empty unless `record.tables` names it."""
        return self.table("receptions")

    @property
    def sidelink(self) -> pl.DataFrame:
        return self.table("sidelink")
