"""Steps' arrays as the tables of the run folder.

A frame costs the same few milliseconds to set up whatever its length, so each table is built for
any number of steps at once.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from twin.controller.cells import CELL_CYCLE
from twin.controller.plan import PAIR
from twin.controller.sharing.scheme import DUTY_CYCLE
from twin.engine.engine import RadioStep
from twin.engine.parts import Parts
from twin.numerics.arrays import Floats, Indices, Records, joined
from twin.numerics.units import US_PER_S
from twin.radio.air import DEDICATED
from twin.radio.outcomes import DELIVERED, OUTCOMES
from twin.results.tables import SCHEMAS
from twin.sidelink.state import SENT
from twin.users import account
from twin.users.roles import ROLES, VANET

TECHNOLOGIES = pl.Series(account.TECHNOLOGIES)
_ROLES, _OUTCOMES = pl.Series(ROLES), pl.Series(OUTCOMES)
_BANDS, _KINDS = pl.Series(["dedicated", "unlicensed"]), pl.Series(["v2v", "v2i"])
_LOWEST_SINR = 1e-30


class NumberedStep(NamedTuple):
    step: int
    radio: RadioStep


Steps = Sequence[NumberedStep]
Columns = dict[str, Any]

ROWS: dict[str, Callable[[RadioStep], int]] = {
    "vehicles": lambda radio: radio.radios.nodes.vehicles,
    "allocations": lambda radio: sum(map(len, radio.pairs)),
    "cycles": lambda radio: radio.cells.size,
    "duty_cycles": lambda radio: radio.duty_cycles.size,
    "packets": lambda radio: radio.messages.size,
    "receptions": lambda radio: int(np.count_nonzero(radio.receptions["counts"])),
    "sidelink": lambda radio: radio.sidelink.size,
}


class Frames:
    """Builds the tables of one run, on any thread. `ids` is by vehicle number, and grows."""

    def __init__(self, parts: Parts, origin_us: int, ids: list[str]) -> None:
        self._parts, self._origin_us, self._ids = parts, origin_us, ids
        self._id_column = pl.Series([None], dtype=pl.String)

    def build(self, table: str, steps: Steps) -> pl.DataFrame:
        rows = [ROWS[table](radio) for _, radio in steps]
        step = np.repeat(np.array([number for number, _ in steps], np.int32), rows)
        columns = getattr(self, f"_{table}")([radio for _, radio in steps])
        return as_table(table, {"step": step, **columns})

    def _vehicles(self, steps: list[RadioStep]) -> Columns:
        users = [radio.radios for radio in steps]
        motion = {
            name: np.concatenate([getattr(u.nodes, name)[: u.vehicle.size] for u in users])
            for name in ("x_m", "y_m", "z_m", "vx_mps", "vy_mps")
        }
        time_s = self._seconds(np.array([u.nodes.time_us for u in users]))
        return {
            "time_s": np.repeat(time_s, [u.vehicle.size for u in users]),
            "vehicle": self._names(np.concatenate([u.vehicle for u in users])),
            **motion,
            "role": _pick(_ROLES, np.concatenate([u.role for u in users])),
            "peer": self._names(np.concatenate([u.peer_vehicle for u in users])),
            "cell": np.concatenate([u.cell for u in users]),
            "channel": np.concatenate(
                [np.where(u.role == VANET, u.channel, np.nan) for u in users]
            ),
            "asking_cycles": np.concatenate(list(map(_asking_cycles, steps))),
        }

    def _allocations(self, steps: list[RadioStep]) -> Columns:
        by_cycle = [pairs for radio in steps for pairs in radio.pairs]
        sent = joined(by_cycle, PAIR)
        cycle = np.repeat(_cycle_numbers(steps), [pairs.size for pairs in by_cycle])
        # Users are numbered within their step: line all steps' users up.
        users = [radio.radios for radio in steps]
        first_user = np.cumsum([0] + [u.tx.size for u in users[:-1]])
        user = sent["user"] + np.repeat(first_user, [ROWS["allocations"](radio) for radio in steps])
        receiver = np.concatenate([u.peer_vehicle[u.tx] for u in users])[user]
        dedicated = sent["channel"] == DEDICATED
        unknown = np.full(sent.size, np.nan, np.float32)
        return {
            "cycle": cycle,
            "time_s": self._seconds(cycle * self._parts.cycle_us),
            **{name: sent[name] for name in ("cell", "subframe", "subchannel", "radius_m")},
            "band": _pick(_BANDS, ~dedicated),
            "channel": np.where(dedicated, unknown, sent["channel"].astype(np.float32)),
            "vehicle": self._names(np.concatenate([u.vehicle[u.tx] for u in users])[user]),
            "receiver": self._names(receiver),
            "kind": _pick(_KINDS, receiver < 0),
            "sinr_db": _decibels(sent["sinr"]),
            "active": sent["outcome"] == DELIVERED,
            "planned_sinr_db": (
                unknown if self._parts.rules.plan_is_outcome else _decibels(sent["planned_sinr"])
            ),
            **{name: _null_below(0, sent[name]) for name in ("mcs", "bytes", "packet")},
            "tx_power_dbm": _decibels(sent["power_mw"].astype(float)),
            "transmission": _null_below(1, sent["transmission"]),
        }

    def _cycles(self, steps: list[RadioStep]) -> Columns:
        rows = joined([radio.cells.ravel() for radio in steps], CELL_CYCLE)
        cells = len(self._parts.base_stations_m)
        cycle = np.repeat(_cycle_numbers(steps), cells)
        return {
            **_fields(rows),
            "cycle": cycle,
            "time_s": self._seconds(cycle * self._parts.cycle_us),
            "cell": np.arange(rows.size) % cells,
            "objective": rows["active"] - self._parts.rules.penalty * rows["penalty_area_m2"],
        }

    def _duty_cycles(self, steps: list[RadioStep]) -> Columns:
        rows = joined([radio.duty_cycles for radio in steps], DUTY_CYCLE)
        return {**_fields(rows), "start_s": self._seconds(rows["start_us"])}

    def _packets(self, steps: list[RadioStep]) -> Columns:
        rows = joined([radio.messages for radio in steps], account.MESSAGE)
        latency_ms = (rows["settled_us"] - rows["generated_us"]) / 1000
        airtime_ms = rows["airtime_us"] / 1000
        is_sidelink = rows["technology"] == account.SIDELINK
        channel = np.where(is_sidelink, self._parts.sidelink.phy.channel, rows["channel"])
        return {
            **_fields(rows),
            "time_s": self._seconds(rows["settled_us"]),
            "technology": _pick(TECHNOLOGIES, rows["technology"]),
            "vehicle": self._names(rows["vehicle"]),
            "receiver": self._names(rows["receiver"]),
            "channel": _null_below(0, channel),
            "access_delay_ms": np.where(airtime_ms > 0, latency_ms - airtime_ms, np.nan),
            "generated_s": self._seconds(rows["generated_us"]),
            "outcome": _pick(_OUTCOMES, rows["outcome"]),
            "latency_ms": np.where(rows["outcome"] == DELIVERED, latency_ms, np.nan),
        }

    def _receptions(self, steps: list[RadioStep]) -> Columns:
        rows = joined([radio.receptions for radio in steps], account.RECEPTION)
        fields = {name: values[rows["counts"]] for name, values in _fields(rows).items()}
        return {
            **fields,
            **{name: self._names(fields[name]) for name in ("vehicle", "receiver", "interferer")},
            "time_s": self._seconds(fields["time_us"]),
            "technology": _pick(TECHNOLOGIES, fields["technology"]),
            "sinr_db": np.where(fields["sinr"] > 0, _decibels(fields["sinr"]), np.nan),
            "outcome": _pick(_OUTCOMES, fields["outcome"]),
        }

    def _sidelink(self, steps: list[RadioStep]) -> Columns:
        rows = joined([radio.sidelink for radio in steps], SENT)
        time_s = self._seconds(rows["slot"] * self._parts.sidelink.phy.slot_us)
        return {**_fields(rows), "time_s": time_s, "vehicle": self._names(rows["vehicle"])}

    def _names(self, number: Indices) -> pl.Series:
        """SUMO's ids; null for −1."""
        known = self._id_column
        if new := self._ids[known.len() - 1 :]:
            known = self._id_column = pl.concat([known, pl.Series(new)], rechunk=True)
        return _pick(known, number + 1)

    def _seconds(self, since_origin_us: np.ndarray) -> Floats:
        return np.asarray((self._origin_us + since_origin_us) / US_PER_S)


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


def _asking_cycles(radio: RadioStep) -> Floats:
    by_node = np.full(radio.radios.vehicle.size, np.nan)
    by_node[radio.radios.tx] = sum(demand > 0 for demand in radio.demands)
    return by_node


def _cycle_numbers(steps: list[RadioStep]) -> np.ndarray:
    return np.array([cycle for radio in steps for cycle in radio.cycles], np.int64)


def _fields(rows: Records) -> Columns:
    return {name: rows[name] for name in rows.dtype.names}


def _pick(names: pl.Series, index: np.ndarray) -> pl.Series:
    return names.gather(pl.Series(index.astype(np.uint32)))


def _null_below(least: int, values: np.ndarray) -> pl.Series:
    column = pl.Series(np.ascontiguousarray(values))
    return column.set(column < least, None)


def _decibels(ratio: Floats) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(ratio, _LOWEST_SINR)), np.float32)
