"""The report's charts: what each one draws, and the words beside it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl

from twin.view import wording
from twin.view.palette import (
    BLACK,
    BLUE,
    COLLISIONS,
    GREEN,
    ORANGE,
    PURPLE,
    ROAD,
    SKY_BLUE,
    VERMILLION,
)
from twin.view.report import arrivals
from twin.view.report.plots import Chart, Curve
from twin.view.report.subject import Subject
from twin.view.report.totals import SINR_BIN_DB, Totals, cumulative

_FEWEST_PAIRS = 30  # for percentiles of one planned SINR

_ALL = ("cellular", *wording.BROADCASTS)


def _pairs(totals: Totals) -> Iterator[Curve]:
    rows = totals.over_time
    if not rows["planned_active"].equals(rows["active"]):
        yield Curve("as planned", BLACK, rows["bin"], rows["planned_active"], False, "dot")
    yield Curve("both bands", BLUE, rows["bin"], rows["active"])
    yield Curve("unlicensed", GREEN, rows["bin"], rows["active_unlicensed"], dash="dot")


def _users(totals: Totals) -> Iterator[Curve]:
    rows = totals.over_time
    yield Curve("all users", BLACK, rows["bin"], rows["users"], False, "dot")
    if totals.subject.stores("cycles", "asking_users"):
        yield Curve("asked", ORANGE, rows["bin"], rows["asking_users"], dash="dash")
    yield Curve("served", BLUE, rows["bin"], rows["served_users"])


def _area(totals: Totals) -> Iterator[Curve]:
    rows = totals.over_time
    yield Curve("as penalised", GREEN, rows["bin"], rows["penalty_area_m2"])
    yield Curve("exact union", BLACK, rows["bin"], rows["union_area_m2"], False, "dot")


def _objective(totals: Totals) -> Iterator[Curve]:
    yield Curve("objective", BLUE, totals.over_time["bin"], totals.over_time["objective"])


def _senses(subject: Subject) -> bool:
    scheme, choice = map(subject.setting, ("coexistence.scheme", "coexistence.channel_choice"))
    if scheme in ("always-on", "fixed-duty"):
        return bool(choice == "quietest")
    return scheme != "off" and (scheme, choice) != ("lbt", "first")


def _sensed(totals: Totals) -> Iterator[Curve]:
    rows = totals.sensed
    yield Curve("mean", PURPLE, rows["bin"], rows["mean_dbm"])
    if len(totals.subject.run.cells) > 1:
        yield Curve("highest", VERMILLION, rows["bin"], rows["highest_dbm"], False, "dot")
        yield Curve("lowest", GREEN, rows["bin"], rows["lowest_dbm"], False, "dot")


def _cells(totals: Totals) -> Iterator[Curve]:
    rows = totals.by_cell
    yield Curve("all users", ROAD, rows["cell"], rows["users"], False)
    if totals.subject.stores("cycles", "asking_users"):
        yield Curve("asked", ORANGE, rows["cell"], rows["asking_users"], False)
    yield Curve("served", BLUE, rows["cell"], rows["served_users"])


def _cells_unlicensed(totals: Totals) -> Iterator[Curve]:
    rows = totals.by_cell
    yield Curve("dedicated", BLUE, rows["cell"], rows["active"] - rows["active_unlicensed"], False)
    yield Curve("unlicensed", GREEN, rows["cell"], rows["active_unlicensed"])


def _sinr(totals: Totals) -> Iterator[Curve]:
    # With each bin's lower edge too, or the line would slope across empty bins.
    lower = totals.sinr.with_columns(pl.col("below_db") - SINR_BIN_DB, pl.col("count") * 0)
    bins = pl.concat([totals.sinr, lower])
    yield Curve("all pairs", BLACK, *cumulative(bins, "below_db"))
    for label, colour, v2i, unlicensed in (
        ("V2V dedicated", BLUE, False, False),
        ("V2V unlicensed", GREEN, False, True),
        ("V2I dedicated", ORANGE, True, False),
        ("V2I unlicensed", SKY_BLUE, True, True),
    ):
        pairs = bins.filter(v2i=v2i, unlicensed=unlicensed)
        yield Curve(label, colour, *cumulative(pairs, "below_db"), main=False)


def _plan(totals: Totals) -> Iterator[Curve]:
    count = pl.col("count")
    pairs = totals.sinr.drop_nulls("planned_db").sort("planned_db", "below_db")
    pairs = pairs.filter(count.sum().over("planned_db") >= _FEWEST_PAIRS)
    pairs = pairs.with_columns(share=(count.cum_sum() / count.sum()).over("planned_db"))
    for label, colour, share in (
        ("90th percentile", SKY_BLUE, 0.9),
        ("median", BLUE, 0.5),
        ("10th percentile", VERMILLION, 0.1),
    ):
        rows = pairs.filter(pl.col("share") >= share)
        rows = rows.filter(pl.col("planned_db").is_first_distinct())
        realised_db = rows["below_db"] - SINR_BIN_DB / 2
        yield Curve(label, colour, rows["planned_db"], realised_db, main=share == 0.5)
    yield Curve("as planned", BLACK, rows["planned_db"], rows["planned_db"], False, "dot")


def _collisions(totals: Totals) -> Iterator[Curve]:
    rows = totals.collisions.group_by("bin").sum().sort("bin")
    for name in "near", "far":
        colour, label = COLLISIONS[name]
        yield Curve(label, colour, rows["bin"], 100 * rows[name] / rows["sent"], name == "near")


def _collisions_by_age(totals: Totals) -> Iterator[Curve]:
    rows = totals.collisions.group_by("is_new").sum().sort("is_new", descending=True)
    kinds = ["newly selected" if is_new else "used before" for is_new in rows["is_new"]]
    colour, label = COLLISIONS["near"]
    yield Curve(label, colour, kinds, 100 * rows["near"] / rows["sent"])


_FROM_ZERO = {"rangemode": "tozero"}
_PERCENT = {"range": [0, 102]}
_OVER_TIME = partial(Chart, x_title="", table="cycles", kind="over_time", y_axis=_FROM_ZERO)
_BY_CELL = partial(Chart, x_title="cell", table="cycles", kind="bars", x_axis={"type": "category"})
_BY_DISTANCE = partial(Chart, x_title="distance (m)", kind="points", y_axis=_PERCENT)
_ROWS = partial(Chart, y_title="", kind="rows", x_axis=_FROM_ZERO, y_axis={"autorange": "reversed"})
_OF_SIDELINK: dict[str, Any] = {"table": "sidelink", "technologies": ("sidelink",)}

# fmt: off
SECTIONS: dict[str, list[Chart]] = {
    "band": [
        Chart("sensed", "What the cells hear",
              "VANET's level on the chosen channel, over the cells that hear any.",
              _sensed, "", "sensed level (dBm)", "duty_cycles", "over_time",
              guide=("y", "radio.receive_threshold_dbm", "idle threshold")),
    ],
    "time": [
        _OVER_TIME("pairs", "Active pairs", "Transmissions that got through.",
                   _pairs, y_title="pairs per cycle"),
        _OVER_TIME("users", "Served users",
                   "Users with an active pair in a cycle. Only one with something to send asks.",
                   _users, y_title="users per cycle"),
        _OVER_TIME("area", "Interference area",
                   "The discs of the unlicensed users, summed over a cycle's subframes.",
                   _area, y_title="m² per cycle"),
        _OVER_TIME("objective", "Objective", "Active pairs less λ times the interference area.",
                   _objective, y_title="objective per cycle"),
    ],
    "cells": [
        _BY_CELL("cell-users", "Served users by cell", "Cells are numbered as on the map.",
                 _cells, y_title="users per cycle"),
        _BY_CELL("cell-pairs", "Active pairs by cell", "Where the unlicensed band is used.",
                 _cells_unlicensed, y_title="pairs per cycle"),
    ],
    "links": [
        Chart("sinr", "SINR distribution",
              "Of every scheduled transmission. Where a threshold is drawn, those below it failed.",
              _sinr, "SINR (dB)", "pairs below this SINR (%)", "allocations", y_axis=_PERCENT,
              guide=("x", "radio.sinr_threshold_db", "threshold")),
        Chart("plan", "Planned against realised SINR",
              "The outcome has the fading and interference that the base station did not know.",
              _plan, "planned SINR (dB)", "realised SINR (dB)", "allocations",
              guide=("y", "radio.sinr_threshold_db", "threshold")),
    ],
    "sidelink": [
        _OVER_TIME("collisions", "Collisions over time",
                   "Transmissions that a receiver lost to another sender: one within "
                   "statistics.near_m, or only one farther away.",
                   _collisions, y_title="of the transmissions (%)", **_OF_SIDELINK),
        _ROWS("selection", "Collisions nearby, by resource",
              "A vehicle keeps its resource for many periods, and cannot hear that it collides.",
              _collisions_by_age, x_title="of the transmissions (%)", **_OF_SIDELINK),
    ],
    "delivery": [
        _BY_DISTANCE("vanet-distance", "Reception by distance",
                     "Of broadcasts, at the radios of the same kind and channel as the sender. "
                     "A message that was never sent counts as lost.",
                     arrivals.reception, y_title="received (%)", technologies=wording.BROADCASTS),
        _ROWS("vanet-losses", "Broadcast losses by cause",
              "A message counts once for each such radio, as far as the distance chart.",
              arrivals.broadcast_losses, x_title="share of receptions (%)",
              technologies=wording.BROADCASTS),
        _BY_DISTANCE("cellular-distance", "Cellular delivery by distance",
                     "Of the packets delivered or lost, by the length of the link: "
                     "to the V2V peer, or to the base station.",
                     arrivals.delivery, y_title="delivered (%)"),
        _ROWS("cellular-losses", "Cellular losses by cause",
              "Each lost packet has one cause. Those still queued are left out.",
              arrivals.cellular_losses, x_title="share of packets (%)"),
        Chart("latency", "Latency", "Of the packets and messages that were delivered.",
              partial(arrivals.distribution, "latency", "up_to_ms"),
              "latency (ms)", "delivered within (%)", "packets", "steps",
              x_axis={"type": "log", "dtick": 1}, y_axis=_PERCENT, technologies=_ALL),
        _ROWS("busy", "Busy ratio",
              "Each technology measures its own, so they do not compare with each other.",
              arrivals.busy, x_title="busy (%)", technologies=_ALL),
        Chart("throughput", "Throughput per sender",
              "Of those that generated a packet. The steeper the curve, the fairer the share.",
              partial(arrivals.distribution, "throughput", "throughput_kbps"),
              "throughput (kbit/s)", "senders up to this (%)", "users", "steps",
              x_axis=_FROM_ZERO, y_axis=_PERCENT, technologies=_ALL),
    ],
}
# fmt: on


def why_empty(chart: Chart, totals: Totals) -> str:
    """Why a run has nothing in a chart."""
    subject = totals.subject
    if chart.name.startswith("cellular-") and not subject.has_packets:
        return "cellular users always have data and send no packets (packets.model is full-buffer)"
    if chart.name == "plan" and subject.run.manifest.get("derived", {}).get("plan_is_outcome"):
        return "the base station knows the whole channel, so the plan is the outcome"
    if chart.name == "sensed" and not _senses(subject):
        return f"the scheme {subject.setting('coexistence.scheme')} senses nothing"
    if chart.table and not subject.has(chart.table):
        return f"the table {chart.table} was not recorded (record.tables)"
    if chart.table == "users" and not subject.run.parts("users"):
        return "the table users is written when a run ends"
    if chart.name == "sensed":
        return "no cell heard VANET on its channel"
    return "too few samples"
