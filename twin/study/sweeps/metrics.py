"""The figures that a sweep measures, by their dotted keys in a summary."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

from twin.errors import ParameterError
from twin.radio.outcomes import BIN_M
from twin.record.figures import metrics_of

DEFAULT_METRICS = (
    "cellular.active",
    "cellular.active_unlicensed",
    "cellular.served_users",
    "cellular.asking_users",
    "cellular.objective",
    "cellular.union_area_m2",
    "vanet.prr_near",
    "vanet.cbr",
)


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
        elif near := difflib.get_close_matches(metric, sorted(known), n=1):
            cure = f"did you mean {near[0]}?"
        else:
            cure = "use a dotted key of a run's summary.json, such as vanet.prr_near"
        raise ParameterError(f"{place}: there is no metric {metric}: {cure}")
