"""One vehicle or one packet of a run in a few lines: made, queued, sent, heard and lost."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from twin.errors import ParameterError
from twin.record import Run

_NAMED = 5  # vehicles in a line
_HALF_US = 5e-7  # absorbs the rounding of times as floats
_IS_DELIVERED = pl.col("outcome") == "delivered"
_TECHNOLOGIES = {"cellular": "cellular", "vanet": "802.11p", "sidelink": "sidelink"}

Line = tuple[str, str]


def story(run: Run, *, vehicle: str | None = None, packet: int | None = None) -> list[Line]:
    """Labelled lines. They need the table `packets`, and `receptions` to name the receivers."""
    if vehicle is not None and packet is not None:
        raise ParameterError("give either --vehicle or --packet, not both")
    if "x_m" in run.missing_columns("packets"):
        raise ParameterError(f"{run.folder} was made before messages had ids: run it again")
    if packet is not None:
        return list(_of_packet(run, packet))
    return list(_of_vehicle(run, _unluckiest(run) if vehicle is None else vehicle))


def _unluckiest(run: Run) -> str:
    balance = (pl.col("received") - pl.col("receivers")).cast(pl.Int64).sum()
    senders = run.scan("packets").group_by("vehicle").agg(balance).collect()
    if senders.is_empty():
        raise ParameterError(f"no vehicle sent a message in {run.folder}: try a longer run")
    return str(senders.sort("received", "vehicle")["vehicle"][0])


def _of_vehicle(run: Run, vehicle: str) -> Iterator[Line]:
    sent = run.scan("packets").filter(vehicle=vehicle).collect()
    heard = _receptions(run, pl.col("receiver") == vehicle)
    if sent.is_empty() and heard.is_empty():
        some = run.scan("packets").select("vehicle").head(1000).collect()["vehicle"]
        cure = f"try {_some(some.unique().sort().to_list())}" if some.len() else "nor did any other"
        raise ParameterError(f"no vehicle {vehicle!r} sent a message in {run.folder}: {cure}")
    yield "Vehicle", vehicle
    if sent.height:
        yield from _as_sender(run, sent)
    if heard.height:
        senders = heard.filter(_IS_DELIVERED)["vehicle"].n_unique()
        share = _share(heard.filter(_IS_DELIVERED).height, heard.height)
        yield "It heard", f"{share} logged messages meant for it, from {senders:,} senders"


def _as_sender(run: Run, sent: pl.DataFrame) -> Iterator[Line]:
    first, times_s = sent.row(0, named=True), sent["generated_s"].sort()
    kind = _TECHNOLOGIES[first["technology"]]
    yield "Made", f"{sent.height:,} {kind} messages, from {times_s[0]:.3f} to {times_s[-1]:.3f} s"
    if (delays_ms := sent["access_delay_ms"].drop_nulls().to_numpy()).size:
        yield "Queued", f"{delays_ms.mean():.2f} ms on average, {delays_ms.max():.2f} ms at most"
    channels = sent["channel"].drop_nulls().unique().sort().to_list()
    on = f", on channel {_some(channels)}" if channels else ""
    yield (
        "Sent",
        f"{(sent['attempts'] > 0).sum():,}, in {sent['attempts'].sum():,} transmissions{on}",
    )
    yield (
        "Received",
        f"{_share(int(sent['received'].sum()), int(sent['receivers'].sum()))} intended receptions",
    )
    rows = _receptions(run, pl.col("packet").is_in(sent["packet"].implode()))
    yield from _receivers(run, rows, int(sent["receivers"].sum()))
    worst = sent.sort(pl.col("received") - pl.col("receivers"), "packet").row(0, named=True)
    if worst["received"] < worst["receivers"]:
        missed = f"{worst['receivers'] - worst['received']:,} of {worst['receivers']:,}"
        yield "Worst", f"--packet {worst['packet']}, missed by {missed}"


def _of_packet(run: Run, packet: int) -> Iterator[Line]:
    found = run.scan("packets").filter(packet=packet if abs(packet) < 2**63 else -1).collect()
    if found.is_empty():
        raise ParameterError(
            f"{run.folder} has no packet {packet} that was delivered or lost: take one from the "
            "column packet of the table packets, or from the story of a --vehicle"
        )
    row = found.row(0, named=True)
    to = row["receiver"] or ("its base station" if row["technology"] == "cellular" else "everybody")
    kind = _TECHNOLOGIES[row["technology"]]
    yield "Packet", f"{packet}: {row['size_bytes']:,} bytes, {kind}, from {row['vehicle']} to {to}"
    yield (
        "Made",
        f"at {row['generated_s']:.4f} s, near x = {row['x_m']:.0f} m, y = {row['y_m']:.0f} m",
    )
    yield from _on_the_air(run, row)
    after_ms = 1000 * (row["time_s"] - row["generated_s"])
    yield "Outcome", f"{row['outcome']}, {after_ms:.2f} ms after it was made"
    yield "Received", f"by {_share(row['received'], row['receivers'])} intended receivers"
    yield from _receivers(run, _receptions(run, pl.col("packet") == packet), row["receivers"])


def _on_the_air(run: Run, row: dict[str, Any]) -> Iterator[Line]:
    delay_ms, where = row["access_delay_ms"], []
    if row["technology"] == "vanet":
        where = [f"channel {row['channel']}"]
    elif row["technology"] == "sidelink" and row["attempts"] and "sidelink" in run.tables:
        times_s = row["generated_s"] + delay_ms / 1000 - 1e-5, row["time_s"] - _HALF_US
        own = run.scan("sidelink").filter(
            pl.col("time_s").is_between(*times_s), vehicle=row["vehicle"]
        )
        copies = own.select("slot", "subchannel", "subchannels").collect().rows()
        where = [
            f"slot {slot}, subchannels {first} to {first + n - 1}" for slot, first, n in copies
        ]
    elif row["technology"] == "cellular" and row["attempts"] and "allocations" in run.tables:
        own = run.scan("allocations").filter(packet=row["packet"]).sort("cycle", "subframe")
        tries = own.collect().rows(named=True)
        delay_ms = 1000 * (tries[0]["time_s"] - row["generated_s"]) + tries[0]["subframe"]
        where = [
            "{band} subchannel {subchannel} of cell {cell} at {sinr_db:.1f} dB".format(**each)
            + ("" if each["active"] else ", failed")
            for each in tries
        ]
    if delay_ms is not None:
        yield "Queued", f"{delay_ms:.2f} ms"
    times = {0: "never", 1: "once"}.get(row["attempts"], f"{row['attempts']} times")
    yield "Sent", times + (f", on {_some(where, '; ')}" if row["attempts"] and where else "")


def _receivers(run: Run, rows: pl.DataFrame, intended: int) -> Iterator[Line]:
    if rows.height < intended:
        cause = (
            "receptions.* left some out"
            if "receptions" in run.tables
            else "add receptions to record.tables"
        )
        yield "Note", f"{rows.height:,} of the {intended:,} receptions were logged: {cause}"
    if rows.is_empty():
        return
    rows = rows.with_columns(pl.col("receiver").fill_null("the base station"))
    heard = rows.filter(_IS_DELIVERED).group_by("receiver").agg(pl.col("distance_m").mean())
    if heard.height:
        names = [f"{name} ({m:.0f} m)" for name, m in heard.sort("distance_m", "receiver").rows()]
        yield "Heard by", _some(names)
    by_cause = rows.filter(~_IS_DELIVERED).sort("distance_m", "receiver").partition_by("outcome")
    for lost in sorted(by_cause, key=lambda lost: -lost.height):
        nearest = lost.row(0, named=True)
        sinr = "" if nearest["sinr_db"] is None else f", SINR {nearest['sinr_db']:.1f} dB"
        text = f"{nearest['outcome']}: {lost.height:,}, the nearest at {nearest['receiver']}"
        text += f" ({nearest['distance_m']:.0f} m{sinr})"
        others = lost["interferer"].drop_nulls().mode().sort()
        if others.len() and nearest["outcome"] not in ("noise", "too_weak"):
            text += f"; the strongest interferer was most often {others[0]}"
        yield "Lost to", text


def _receptions(run: Run, which: pl.Expr) -> pl.DataFrame:
    return (
        run.scan("receptions").filter(which).collect()
        if "receptions" in run.tables
        else pl.DataFrame()
    )


def _share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,}" + (f" ({100 * part / whole:.1f} %)" if whole > 1 else "")


def _some(names: list[Any], between: str = ", ") -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return between.join(map(str, names[:_NAMED])) + more
