"""The curves of what arrives and what is lost, for each technology that a run has."""

from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from twin.view import wording
from twin.view.palette import BLUE, PURPLE, TEAL
from twin.view.report.plots import Curve
from twin.view.report.subject import Estimate, Subject
from twin.view.report.totals import Totals, cumulative

_LOOKS = {
    "cellular": ("cellular", BLUE),
    "vanet": ("VANET", PURPLE),
    "sidelink": ("sidelink", TEAL),
}
_DASHES = ("solid", "dot", "dash")


def reception(totals: Totals) -> Iterator[Curve]:
    for technology, look in _each(totals.subject, wording.BROADCASTS, "received"):
        yield _by_distance(totals.subject, technology, look)


def delivery(totals: Totals) -> Iterator[Curve]:
    yield _by_distance(totals.subject, "cellular.packets", Curve("received", BLUE, (), ()))


def broadcast_losses(totals: Totals) -> Iterator[Curve]:
    for technology, look in _each(totals.subject, wording.BROADCASTS, "lost"):
        yield _losses(totals.subject, f"{technology}.receptions", look)


def cellular_losses(totals: Totals) -> Iterator[Curve]:
    yield _losses(totals.subject, "cellular.packets", Curve("lost", BLUE, (), ()))


def busy(totals: Totals) -> Iterator[Curve]:
    subject = totals.subject
    keys = {
        "cellular.cbr_dedicated": "cellular: dedicated resources",
        "cellular.cbr_unlicensed": "cellular: unlicensed resources",
    }
    own = {key: subject.figure(key) for key in (*keys, "sidelink.cbr")}
    for channel, ratio in enumerate(subject.figure("vanet.cbr_by_channel") or []):
        key = f"vanet.cbr_by_channel.{channel}"
        keys[key], own[key] = f"VANET: time on channel {channel}", ratio
    keys["sidelink.cbr"] = "sidelink: subchannels"
    ratios = {
        label: subject.estimate(key, own[key])
        for key, label in keys.items()
        if key.partition(".")[0] in subject.technologies
    }
    yield _in_percent(Curve("busy", BLUE, (), ()), ratios)


def distribution(totals_name: str, column: str, totals: Totals) -> Iterator[Curve]:
    counts: pl.DataFrame = getattr(totals, totals_name)
    for technology, look in _each(totals.subject, _LOOKS):
        x, y = cumulative(counts.filter(technology=technology), column)
        yield look._replace(x=[*x[:1], *x], y=[0.0, *y] if len(y) else [])


def _each(subject: Subject, among: Iterable[str], alone: str = "") -> Iterator[tuple[str, Curve]]:
    """The run's technologies, each with an empty curve in its look. `alone` labels an only one."""
    present = [technology for technology in among if technology in subject.technologies]
    for technology, dash in zip(present, _DASHES, strict=False):
        label, colour = _LOOKS[technology]
        yield technology, Curve(alone * (len(present) == 1) or label, colour, (), (), dash=dash)


def _by_distance(subject: Subject, prefix: str, look: Curve) -> Curve:
    bins = wording.bins_of(
        {
            "prr_closest": subject.figures_under(f"{prefix}.prr_closest"),
            "prr_by_distance": subject.figure(f"{prefix}.prr_by_distance") or (),
        }
    )
    ratios = {}
    for each in bins:
        distance_m = each["distance_m"]
        key = f"prr_by_distance.{distance_m:g}" if distance_m else "prr_closest.prr"
        ratios[distance_m] = subject.estimate(f"{prefix}.{key}", each["prr"])
    while ratios and ratios[max(ratios)] is None:
        ratios.popitem()
    return _in_percent(look, ratios)._replace(samples=[each.get("samples") for each in bins])


def _losses(subject: Subject, prefix: str, look: Curve) -> Curve:
    lost = subject.figures_under(f"{prefix}.lost")
    settled = sum(lost.values()) + (subject.figure(f"{prefix}.delivered") or 0)
    shares = {
        wording.cause(cause): subject.estimate(f"{prefix}.lost_share.{cause}", count / settled)
        for cause, count in (lost.items() if settled else ())
    }
    # Causes that never occur are left out, unless nothing was lost at all.
    return _in_percent(look, {k: v for k, v in shares.items() if v and v.mean} or shares)


def _in_percent(look: Curve, shares: dict[Any, Estimate | None]) -> Curve:
    return look._replace(
        x=list(shares),
        y=[each and 100 * each.mean for each in shares.values()],
        halves=[each.half and 100 * each.half if each else None for each in shares.values()],
    )
