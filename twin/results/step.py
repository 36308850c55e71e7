"""One step's results as the tables of the run folder."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from twin.arrays import Records, joined
from twin.engine.cycles import RadioStep
from twin.engine.parts import Parts
from twin.errors import ParameterError
from twin.outcomes import DELIVERED, OUTCOMES, PACKET
from twin.radio.realised import DEDICATED, TRANSMISSION
from twin.tables import SCHEMAS
from twin.units import US_PER_S
from twin.users.roles import ROLES

STEP_TABLES = ("vehicles", "allocations", "cycles", "duty_cycles", "packets")
TECHNOLOGIES = pl.Series(["cellular", "vanet"])
_ROLES, _OUTCOMES = pl.Series(ROLES), pl.Series(OUTCOMES)
_BANDS, _KINDS = pl.Series(["dedicated", "unlicensed"]), pl.Series(["v2v", "v2i"])
_LOWEST_SINR = 1e-30


class StepResult:
    """A step of the twin. Each table is a polars frame, built when it is first asked for."""

    def __init__(
        self,
        step: int,
        time_us: int,
        origin_us: int,
        radio: RadioStep,
        parts: Parts,
        ids: list[str],
    ) -> None:
        self.step = step
        self.time_s = time_us / US_PER_S
        self.radio = radio
        self._origin_us, self._parts, self._ids = origin_us, parts, ids

    def __repr__(self) -> str:
        return f"<StepResult {self.step} at {self.time_s:g} s>"

    def table(self, name: str) -> pl.DataFrame:
        if name not in STEP_TABLES:
            raise ParameterError(f"a step has no table {name!r}: use {', '.join(STEP_TABLES)}")
        frame: pl.DataFrame = getattr(self, name)
        return frame

    @cached_property
    def vehicles(self) -> pl.DataFrame:
        users = self.radio.users
        nodes, count = users.nodes, users.nodes.vehicles
        return self._frame(
            "vehicles",
            time_s=np.full(count, self.time_s),
            vehicle=self._node_ids.head(count),
            x_m=nodes.x_m[:count],
            y_m=nodes.y_m[:count],
            vx_mps=nodes.vx_mps[:count],
            vy_mps=nodes.vy_mps[:count],
            role=_pick(_ROLES, users.role),
            peer=_pick(self._node_ids, np.where(users.peer < 0, count, users.peer)),
            cell=users.cell,
        )

    @cached_property
    def allocations(self) -> pl.DataFrame:
        users, sent = self.radio.users, joined(self.radio.sent, TRANSMISSION)
        cycle = np.repeat(self._cycle_numbers, [pairs.size for pairs in self.radio.sent])
        rx, dedicated = users.rx[sent["user"]], sent["channel"] == DEDICATED
        sinr_db = _decibels(sent["sinr"])
        return self._frame(
            "allocations",
            cycle=cycle,
            time_s=self._seconds(cycle * self._parts.cycle_us),
            cell=sent["cell"],
            subframe=sent["subframe"],
            subchannel=sent["subchannel"],
            band=_pick(_BANDS, ~dedicated),
            channel=_null_where(dedicated, sent["channel"]),
            vehicle=_pick(self._node_ids, users.tx[sent["user"]]),
            receiver=_pick(self._node_ids, np.minimum(rx, users.nodes.vehicles)),
            kind=_pick(_KINDS, rx >= users.nodes.vehicles),
            sinr_db=sinr_db,
            active=sent["outcome"] == DELIVERED,
            radius_m=sent["radius_m"],
            planned_sinr_db=(
                np.full(sent.size, np.nan, np.float32)
                if self._parts.plan_is_outcome
                else _decibels(sent["planned_sinr"])
            ),
        )

    @cached_property
    def cycles(self) -> pl.DataFrame:
        rows, cells = self.radio.cells.ravel(), self.radio.cells.shape[1]
        cycle = np.repeat(self._cycle_numbers, cells)
        return self._frame(
            "cycles",
            cycle=cycle,
            time_s=self._seconds(cycle * self._parts.cycle_us),
            cell=np.arange(rows.size) % cells,
            objective=rows["active"] - self._parts.rules.penalty * rows["penalty_area_m2"],
            **_shared_columns("cycles", rows),
        )

    @cached_property
    def duty_cycles(self) -> pl.DataFrame:
        rows = self.radio.duty_cycles
        start_s = self._seconds(rows["start_us"])
        return self._frame("duty_cycles", start_s=start_s, **_shared_columns("duty_cycles", rows))

    @cached_property
    def packets(self) -> pl.DataFrame:
        cellular, vanet = self.radio.cellular_packets, self.radio.vanet_packets
        rows = joined([cellular, vanet], PACKET)
        latency_ms = (rows["settled_us"] - rows["generated_us"]) / 1000
        ids = self._ids
        return self._frame(
            "packets",
            time_s=self._seconds(rows["settled_us"]),
            technology=_pick(TECHNOLOGIES, np.arange(rows.size) >= cellular.size),
            vehicle=[ids[n] for n in rows["vehicle"].tolist()],
            receiver=[ids[n] if n >= 0 else None for n in rows["receiver"].tolist()],
            generated_s=self._seconds(rows["generated_us"]),
            size_bytes=rows["size_bytes"],
            outcome=_pick(_OUTCOMES, rows["outcome"]),
            latency_ms=np.where(rows["outcome"] == DELIVERED, latency_ms, np.nan),
            distance_m=rows["distance_m"],
            attempts=rows["attempts"],
            receivers=rows["receivers"],
            received=rows["received"],
        )

    @cached_property
    def _node_ids(self) -> pl.Series:
        """SUMO's ids in the snapshot's order, then a null for any base station."""
        ids = self._ids
        return pl.Series(
            [*(ids[n] for n in self.radio.users.vehicle.tolist()), None], dtype=pl.String
        )

    @property
    def _cycle_numbers(self) -> np.ndarray:
        return np.array(self.radio.cycles, np.int64)

    def _seconds(self, since_origin_us: np.ndarray) -> np.ndarray:
        return np.asarray((self._origin_us + since_origin_us) / US_PER_S)

    def _frame(self, table: str, **columns: Any) -> pl.DataFrame:
        rows = len(next(iter(columns.values())))
        return as_table(table, {"step": np.full(rows, self.step, np.int32), **columns})


def as_table(table: str, columns: Mapping[str, Any]) -> pl.DataFrame:
    """Columns in the table's order and types. NaN becomes null."""
    series = []
    for name, dtype in SCHEMAS[table].items():
        values = columns[name]
        if isinstance(values, np.ndarray):
            values = pl.Series(np.ascontiguousarray(values), nan_to_null=True)
        elif not isinstance(values, pl.Series):
            values = pl.Series(values, dtype=dtype)
        series.append((values if values.dtype == dtype else values.cast(dtype)).alias(name))
    return pl.DataFrame(series)


def _shared_columns(table: str, rows: Records) -> dict[str, Any]:
    return {name: rows[name] for name in rows.dtype.names if name in SCHEMAS[table]}


def _pick(names: pl.Series, index: np.ndarray | Sequence[int]) -> pl.Series:
    return names.gather(pl.Series(np.asarray(index, np.uint32)))


def _null_where(missing: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(missing, np.float32(np.nan), values.astype(np.float32))


def _decibels(ratio: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(ratio, _LOWEST_SINR)), np.float32)
