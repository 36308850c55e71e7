"""The report's charts: what each one draws, and the words beside it."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from twin.view.palette import BLACK, BLUE, GREEN, ORANGE, PURPLE, ROAD, SKY_BLUE, VERMILLION
from twin.view.report.plots import Chart, Curve
from twin.view.report.subject import Subject
from twin.view.report.totals import SINR_BIN_DB, Totals, cumulative

_CELLULAR, _VANET = BLUE, PURPLE
_FEWEST_PAIRS = 30  # for percentiles of one planned SINR

_CAUSES = {
    "no_resource": "no resource in time",
    "expired": "never sent",
    "too_weak": "too weak to detect",
    "half_duplex": "receiver was sending",
    "receiver_busy": "receiver on another frame",
    "own_cell_interference": "interference: own cell",
    "other_cell_interference": "interference: other cells",
    "cellular_interference": "interference: cellular",
    "vanet_interference": "interference: VANET",
}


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
    yield Curve("mean", _VANET, rows["bin"], rows["mean_dbm"])
    if len(totals.subject.run.cells) > 1:
        yield Curve("highest", VERMILLION, rows["bin"], rows["highest_dbm"], False, "dot")
        yield Curve("lowest", GREEN, rows["bin"], rows["lowest_dbm"], False, "dot")


def _busy(totals: Totals) -> Iterator[Curve]:
    figure = totals.subject.figure
    bands = {
        f"cellular, {band}": figure(f"cellular.cbr_{band}") for band in ("dedicated", "unlicensed")
    }
    channels = enumerate(figure("vanet.cbr_by_channel") or [])
    ratios = bands | {f"VANET, channel {channel}": ratio for channel, ratio in channels}
    yield Curve("busy", BLUE, ratios, map(_percent, ratios.values()))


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


def _reception(prefix: str, colour: str, totals: Totals) -> Iterator[Curve]:
    figure = totals.subject.figure
    closest = totals.subject.figures_under(f"{prefix}.prr_closest")
    bins = [*([closest] if closest else []), *(figure(f"{prefix}.prr_by_distance") or [])]
    while bins and bins[-1]["prr"] is None:
        bins.pop()
    distances_m = [each["distance_m"] for each in bins]
    received = [_percent(each["prr"]) for each in bins]
    yield Curve("received", colour, distances_m, received, samples=[b.get("samples") for b in bins])


def _losses(prefix: str, colour: str, totals: Totals) -> Iterator[Curve]:
    lost = totals.subject.figures_under(f"{prefix}.lost")
    settled = sum(lost.values()) + (totals.subject.figure(f"{prefix}.delivered") or 0)
    if settled:
        causes = [_CAUSES.get(cause, cause.replace("_", " ")) for cause in lost]
        yield Curve("lost", colour, causes, [100 * count / settled for count in lost.values()])


def _by_technology(totals_name: str, column: str, totals: Totals) -> Iterator[Curve]:
    counts: pl.DataFrame = getattr(totals, totals_name)
    for label, colour, dash in (("cellular", _CELLULAR, "solid"), ("VANET", _VANET, "dot")):
        x, y = cumulative(counts.filter(technology=label.lower()), column)
        yield Curve(label, colour, [*x[:1], *x], [0.0, *y] if len(y) else [], dash=dash)


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


_FROM_ZERO = {"rangemode": "tozero"}
_PERCENT = {"range": [0, 102]}
_OVER_TIME = partial(Chart, x_title="", table="cycles", kind="over_time", y_axis=_FROM_ZERO)
_BY_CELL = partial(Chart, x_title="cell", table="cycles", kind="bars", x_axis={"type": "category"})
_BY_DISTANCE = partial(Chart, x_title="distance (m)", kind="points", y_axis=_PERCENT)
_ROWS = partial(Chart, y_title="", kind="rows", x_axis=_FROM_ZERO, y_axis={"autorange": "reversed"})

# fmt: off
SECTIONS: dict[str, list[Chart]] = {
    "band": [
        Chart("sensed", "What the cells hear",
              "VANET's level on the chosen channel, over the cells that hear any.",
              _sensed, "", "sensed level (dBm)", "duty_cycles", "over_time",
              guide=("y", "radio.receive_threshold_dbm", "idle threshold")),
        _ROWS("busy", "Busy ratio",
              "Cellular: the share of open resources in use, in cells with users. "
              "VANET: the share of time that the stations on a channel sensed it busy.",
              _busy, x_title="busy (%)"),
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
    "delivery": [
        _BY_DISTANCE("vanet-distance", "VANET reception by distance",
                     "At stations on the same channel as the sender. "
                     "Of the frames generated, so one that was never sent counts as lost.",
                     partial(_reception, "vanet", _VANET), y_title="received (%)"),
        _ROWS("vanet-losses", "VANET losses by cause",
              "A frame counts once for each station on its channel, as far as the distance chart.",
              partial(_losses, "vanet.receptions", _VANET), x_title="share of receptions (%)"),
        _BY_DISTANCE("cellular-distance", "Cellular delivery by distance",
                     "Of the packets delivered or lost, by the length of the link: "
                     "to the V2V peer, or to the base station.",
                     partial(_reception, "cellular.packets", _CELLULAR), y_title="delivered (%)"),
        _ROWS("cellular-losses", "Cellular losses by cause",
              "Each lost packet has one cause. Those still queued are left out.",
              partial(_losses, "cellular.packets", _CELLULAR), x_title="share of packets (%)"),
        Chart("latency", "Latency", "Of the packets and frames that were delivered.",
              partial(_by_technology, "latency", "up_to_ms"),
              "latency (ms)", "delivered within (%)", "packets", "steps",
              x_axis={"type": "log", "dtick": 1}, y_axis=_PERCENT),
        Chart("throughput", "Throughput per sender",
              "Of those that generated a packet. The steeper the curve, the fairer the share.",
              partial(_by_technology, "throughput", "throughput_kbps"),
              "throughput (kbit/s)", "senders up to this (%)", "users", "steps",
              x_axis=_FROM_ZERO, y_axis=_PERCENT),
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
