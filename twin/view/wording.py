"""What a run holds and how its figures are counted, in words that all views share."""

from collections.abc import Mapping, Sequence
from typing import Any

from twin.radio.outcomes import OUTCOMES
from twin.results.tally import range_at_90_m

SAME_CHANNEL = "on the same channel"
BROADCASTS = ("vanet", "sidelink")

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
    "sidelink_interference": "interference: sidelink",
    "control_lost": "control message lost",
}


def technologies(roles: Mapping[str, Any], summary: Mapping[str, Any]) -> set[str]:
    """Those worth showing: the settings hand them out, or the scenario's vehicles ask for them."""

    def radios(technology: str, name: str) -> Any:
        return (summary.get(technology) or {}).get(name)

    found = {name for name in BROADCASTS if roles.get(name) or radios(name, "stations")}
    if roles.get("v2i") or roles.get("v2v") or radios("cellular", "users") or not found:
        found.add("cellular")
    return found


def cause(outcome: str) -> str:
    return _CAUSES.get(outcome, outcome.replace("_", " "))


def place_of_cause(outcome: str) -> int:
    return OUTCOMES.index(outcome)


def bins_of(figures: Mapping[str, Any] | None) -> list[dict[str, Any]]:
    """One technology's reception by distance, from the closest bin on."""
    figures = figures or {}
    return list(filter(None, [figures.get("prr_closest"), *figures.get("prr_by_distance", ())]))


def without_range(bins: Sequence[dict[str, Any]]) -> str:
    """What to show where `range_90_m` is null: how far reception is known to hold, if at all."""
    # The range if reception were barely 90 % in all bins, and then ended.
    held = [each | {"prr": 0.9} if (each["prr"] or 0) >= 0.9 else each for each in bins]
    held_m = range_at_90_m([*held, {"distance_m": 1e9, "prr": 0.0, "samples": 10**9}])
    return f"over {held_m:,.0f}" if held_m else "unknown"


def range_90(figures: Mapping[str, Any]) -> str:
    """One technology's range at 90 %, with its unit."""
    range_m = figures.get("range_90_m")
    text = without_range(bins_of(figures)) if range_m is None else f"{range_m:,.0f}"
    return f"{text} m" if text[-1].isdigit() else text


def sidelink_kind(standard: str, selection: str) -> str:
    if selection == "base-station":
        return f"{standard.upper()} sidelink, scheduled by the base station"
    return ("LTE Mode 4" if standard == "lte" else "NR Mode 2") + f", {selection} selection"


def channels_in_use(channel_weights: Sequence[float]) -> int:
    return sum(weight > 0 for weight in channel_weights)


def same_channel(channel_weights: Sequence[float]) -> str:
    """To follow "within 100 m": a neighbour on another channel is neither reached nor missed."""
    return f" {SAME_CHANNEL}" if channels_in_use(channel_weights) > 1 else ""


def left_out(margin_m: float, second_network_load: float) -> list[str]:
    """The stations that the settings keep out of VANET's reception and busy ratio."""
    return [
        *([f"senders within {margin_m:g} m of the network's ends"] if margin_m else []),
        *(["the second 802.11p network"] if second_network_load else []),
    ]
