"""The figures that a sweep measures, by their dotted keys in a summary."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

from twin.config import Settings
from twin.errors import ParameterError
from twin.radio.outcomes import BIN_M
from twin.record.figures import metrics_of

_CELLULAR = (
    "active",
    "active_unlicensed",
    "served_users",
    "asking_users",
    "objective",
    "union_area_m2",
)
_BESIDE_CELLULAR = ("prr_near", "cbr")
_BROADCAST = ("prr_near", "cbr", "range_90_m", "latency_ms", "age_ms", "reception_gap_ms")


def default_metrics(points: Iterable[Settings]) -> list[str]:
    """The headline figures of the technologies that any point gives to vehicles."""
    roles = {settings.roles for settings in points}
    metrics = []
    if any(each.v2i or each.v2v or not (each.vanet or each.sidelink) for each in roles):
        metrics += [f"cellular.{name}" for name in _CELLULAR]
        metrics += [f"vanet.{name}" for name in _BESIDE_CELLULAR]
    if any(each.vanet and not (each.v2i or each.v2v) for each in roles):
        metrics += [f"vanet.{name}" for name in _BROADCAST]
    if any(each.sidelink for each in roles):
        metrics += [f"sidelink.{name}" for name in _BROADCAST]
    return list(dict.fromkeys(metrics))


def known_in_advance(places: Mapping[str, str]) -> dict[str, str]:
    """Only the points themselves tell which units a scenario has, and what an application sets."""
    late = ("application.", "roadside.")
    return {metric: place for metric, place in places.items() if not metric.startswith(late)}


def check_metrics(places: Mapping[str, str], summaries: Iterable[Mapping[str, Any]]) -> None:
    """Refuse a metric that none of the summaries has. `places` says where each was asked for."""
    known = {key for summary in summaries for key in metrics_of(summary)}
    for metric, place in places.items():
        group, _, last = metric.rpartition(".")
        # How long a list is depends on the point.
        is_item = last.isdecimal() and any(key.startswith(f"{group}.") for key in known)
        is_item = is_item and not (group.endswith("by_distance") and int(last) % BIN_M)
        if not known or metric in known or is_item:
            continue
        if members := sorted(key for key in known if key.startswith(f"{metric}.")):
            cure = f"it is a group, so name one, such as {members[0]}"
        elif metric.startswith("cellular.packets.") and "cellular.packets" in known:
            cure = 'cellular users have packets only with packets.model = "periodic"'
        elif metric.startswith("sidelink.") and "sidelink" in known:
            cure = "no vehicle has a sidelink: raise roles.sidelink, or use a preset of it"
        elif near := difflib.get_close_matches(metric, sorted(known), n=1):
            cure = f"did you mean {near[0]}?"
        else:
            cure = "use a dotted key of a run's summary.json, such as vanet.prr_near"
        raise ParameterError(f"{place}: there is no metric {metric}: {cure}")
