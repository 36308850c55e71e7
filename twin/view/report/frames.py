"""The replay's frames. A frame is a step: its vehicles, and some or all of its SPS cycles."""

import bisect
import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from twin.record import layout
from twin.record.reader import scan_parts
from twin.view.asking import asking
from twin.view.collisions import WINDOW_S, last_window
from twin.view.palette import ROLES
from twin.view.report.packing import pack, tenths
from twin.view.report.streets import origin_m
from twin.view.report.subject import Subject

MAX_FRAMES = 300
_MAX_CYCLES = 10  # of a frame that is cut to one duty cycle
_ROW_BYTES = 14  # roughly, once packed: only a first guess rests on it
_TABLES = ("vehicles", "allocations", "cycles", "sidelink")


class Frames(NamedTuple):
    steps: list[int]
    packed: list[str]
    stride: int
    every_cycle: bool


def pack_frames(subject: Subject, budget_bytes: int) -> Frames:
    """Evenly spaced frames. Whenever they outgrow the budget, every other one is dropped."""
    run = subject.run
    if not any(subject.has(table) for table in _TABLES):
        return Frames([], [], 1, True)
    rows = sum(run.scan(t).select(pl.len()).collect().item() for t in _TABLES if subject.has(t))
    stride = max(math.ceil(run.steps / MAX_FRAMES), 1)
    every_cycle = stride == 1 and rows * _ROW_BYTES <= budget_bytes
    reader = _FrameReader(subject, every_cycle)
    kept: dict[int, str] = {}
    step = 0
    while step < run.steps:
        kept[step] = pack(reader.frame(step))
        # The 16 are for the quotes around a frame and for its step.
        while sum(len(frame) + 16 for frame in kept.values()) > budget_bytes:
            if len(kept) == 1:
                return Frames([], [], stride, every_cycle)
            stride *= 2
            kept = {each: frame for each, frame in kept.items() if each % stride == 0}
        step += stride - step % stride
    return Frames(list(kept), list(kept.values()), stride, every_cycle)


class _FrameReader:
    """Reads a step from the one part that holds it."""

    def __init__(self, subject: Subject, every_cycle: bool) -> None:
        self._subject, self._every_cycle = subject, every_cycle
        run = subject.run
        tables = [table for table in (*_TABLES, "duty_cycles", "packets") if subject.has(table)]
        self._parts = {table: run.parts(table) for table in tables}
        self._part_ends = layout.part_ends(run.folder, tables[0])
        self._shows_power = subject.setting("radio.power_control")
        self._shows_asking = subject.has_packets and subject.tells_who_asked

    def frame(self, step: int) -> dict[str, Any]:
        cycles, opening = self._cycles(step)
        vehicles = self._scan("vehicles", step).filter(step=step).collect()
        kept = pl.col("cycle").is_in(cycles["cycle"].to_list())
        pairs, cells = (
            self._scan(table, step).filter(kept, step=step).collect()
            for table in ("allocations", "cycles")
        )
        pairs = pairs.sort("cycle", "cell", "subframe", "subchannel", maintain_order=True)

        sent = self._sidelink(step)

        named = [*vehicles["vehicle", "peer"], *pairs["vehicle", "receiver"], sent["vehicle"]]
        ids = pl.concat(named).drop_nulls().unique(maintain_order=True)

        def number(column: str) -> pl.Expr:
            return pl.col(column).cast(pl.Enum(ids)).to_physical()

        west_m, south_m = origin_m(self._subject.run)
        return {
            "time_s": next(iter(pl.concat([vehicles["time_s"].head(1), cycles["time_s"]])), None),
            "ids": ids.to_list(),
            "vehicles": vehicles.select(
                "cell",
                "channel",
                asked=self._asked(step, vehicles, cycles),
                x=tenths(pl.col("x_m") - west_m),
                y=tenths(pl.col("y_m") - south_m),
                role=pl.col("role").replace_strict(list(ROLES), range(len(ROLES)), default=None),
                peer=number("peer"),
            ),
            "cycles": cycles,
            "opening": opening,
            "cells": self._with_esss(cells, step),
            "pairs": pairs.select(
                "cycle",
                "cell",
                "subframe",
                "subchannel",
                "active",
                vehicle=number("vehicle"),
                receiver=number("receiver"),
                sinr=tenths(pl.col("sinr_db")),
                planned=tenths(pl.col("planned_sinr_db")),
                mcs="mcs",
                power=tenths(pl.col("tx_power_dbm"))
                if self._shows_power
                else pl.lit(None, pl.Int32),
                radius=tenths(pl.when(band="unlicensed").then("radius_m")),
            ),
            "sidelink": sent.drop("step", "time_s", "slot").with_columns(vehicle=number("vehicle")),
        }

    def _sidelink(self, step: int) -> pl.DataFrame:
        """The window that ends with the step. After a short one, it reaches into earlier steps."""
        manifest = self._subject.run.manifest
        steps = math.ceil(WINDOW_S / (manifest.get("step_s") or WINDOW_S) - 1e-6)
        rows = self._scan("sidelink", step, earlier_parts=int(steps > 1))
        rows = rows.filter(pl.col("step").is_between(step - steps + 1, step))
        slot_us = manifest.get("derived", {}).get("sidelink", {}).get("slot_us", 1000)
        return last_window(rows.collect(), slot_us)

    def _asked(self, step: int, vehicles: pl.DataFrame, kept: pl.DataFrame) -> pl.Series:
        """For each vehicle a digit per kept cycle: 1 if it had something to send."""
        if not self._shows_asking:
            return pl.Series([None] * vehicles.height, dtype=pl.String)
        cycles = self._scan("cycles", step).filter(step=step, cell=0).collect()
        packets = self._scan("packets", step).filter(step=step).collect()
        is_kept = cycles["cycle"].is_in(kept["cycle"].to_list()).to_numpy()
        digits = np.where(asking(vehicles, cycles["time_s"], packets)[:, is_kept], "1", "0")
        return pl.Series(list(map("".join, digits.tolist())), dtype=pl.String)

    def _cycles(self, step: int) -> tuple[pl.DataFrame, int]:
        """The cycles of the step that its frame keeps, and the place of the one it opens with."""
        rows = self._scan("cycles" if "cycles" in self._parts else "allocations", step)
        cycles = rows.filter(step=step).select("cycle", "time_s").unique().sort("cycle").collect()
        # Frames open at the same phase of the duty cycle, or the replay would flicker.
        period = self._subject.cycles_per_duty_cycle
        opening = next(iter((cycles["cycle"] % period == 0).arg_true()), 0)
        if not self._every_cycle:
            count = min(period, _MAX_CYCLES)
            first = max(min(opening, cycles.height - count), 0)
            cycles, opening = cycles.slice(first, count), opening - first
        return cycles, opening

    def _with_esss(self, cells: pl.DataFrame, step: int) -> pl.DataFrame:
        """Each cell's cycle, with the verdict of the duty cycle that it lies in."""
        half_ms = 0.0005  # keeps rounding from deciding which duty cycle a cycle is in
        window = pl.col("start_s").is_between(
            pl.lit(cells["time_s"].first(), pl.Float64) - self._subject.duty_cycle_s,
            pl.lit(cells["time_s"].last(), pl.Float64) + half_ms,
        )
        duty = self._scan("duty_cycles", step, earlier_parts=1).filter(window).collect()
        return cells.join_asof(
            duty.select("cell", "channel", "idle", time_s=pl.col("start_s") - half_ms),
            on="time_s",
            by="cell",
            check_sortedness=False,
        ).select(
            "cycle",
            "cell",
            "users",
            "asking_users",
            "served_users",
            "unlicensed_subframes",
            "channel",
            "idle",
        )

    def _scan(self, table: str, step: int, earlier_parts: int = 0) -> pl.LazyFrame:
        part = bisect.bisect_right(self._part_ends, step)
        files = self._parts.get(table, [])[max(part - earlier_parts, 0) : part + 1]
        return scan_parts(table, files)
