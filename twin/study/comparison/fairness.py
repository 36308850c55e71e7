"""3GPP's fairness test (TR 36.889): a scheme may harm VANET no more than a second 802.11p network.

That network is the scheme's own transmitters, with the load that the scheme put on the unlicensed
band, on the same traffic and seed.
"""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from twin.config import Settings, with_changes
from twin.simulation import Simulation
from twin.study.sweeps.points import Point
from twin.view.report.subject import Estimate

MEASURE = "twin.study.comparison.fairness:summarise_with_load"
FEWEST_SEEDS = 5
RECEPTION_MARGIN, AGE_MARGIN = 0.01, 0.05
FAIR, UNFAIR, UNDECIDED = "fair", "unfair", "undecided"

Summary = Mapping[str, Any]


def why_untestable(settings: Settings) -> str | None:
    if settings.coexistence.scheme == "off" or not settings.radio.unlicensed_subchannels:
        return "it leaves the unlicensed band alone"
    if settings.packets.model == "full-buffer":
        return 'it has no packets for a second network to carry (packets.model = "full-buffer")'
    if settings.vanet.second_network_load:
        return "it has a second 802.11p network already (vanet.second_network_load)"
    return None


def summarise_with_load(settings: Settings, notify: Callable[[str], None]) -> dict[str, Any]:
    """A run's summary, and `unlicensed_load`: the payload sent there over the payload generated.

    What is sent again counts again, and the padding of a packet's last segment does not count.
    """
    sent_bytes = 0
    with (
        tempfile.TemporaryDirectory(prefix="twin-") as unwanted,
        Simulation(settings, sumo_outputs=Path(unwanted), notify=notify) as simulation,
    ):
        for step in simulation:
            sent = step.allocations.filter(band="unlicensed")
            sent_bytes += int(sent["bytes"].sum())
        summary = simulation.summary()
    generated_bytes = summary["cellular"]["packets"]["generated"] * fmean(
        settings.packets.size_bytes
    )
    return summary | {"unlicensed_load": sent_bytes / generated_bytes if generated_bytes else 0.0}


def reference(point: Point, summary: Summary) -> Point:
    """The same run with a second 802.11p network in the scheme's place."""
    changes = {
        "coexistence.scheme": "off",
        "vanet.second_network_load": round(min(summary["unlicensed_load"], 1.0), 4),
    }
    labels = {**point.labels, "beside": "802.11p"}
    return Point(labels, with_changes(point.settings, changes), point.file_hashes)


def differences(summary: Summary, beside_80211p: Summary) -> dict[str, float | None]:
    """Of one seed. The second network's run has no unlicensed band, so it also shows the gain."""

    def change(ours: float | None, theirs: float | None) -> float | None:
        return None if ours is None or theirs is None else ours - theirs

    ours, theirs = summary["vanet"], beside_80211p["vanet"]
    older_ms = change(ours["age_ms"], theirs["age_ms"])
    return {
        "prr_near_change": change(ours["prr_near"], theirs["prr_near"]),
        "age_change": older_ms and older_ms / theirs["age_ms"],
        "delivery_gain": change(
            *(each["cellular"]["packets"]["delivery_ratio"] for each in (summary, beside_80211p))
        ),
    }


def verdict(reception: Estimate | None, age: Estimate | None) -> str:
    """By the whole 95 % intervals of the change in near reception, and the relative one in age."""
    if not (reception and age) or min(reception.seeds, age.seeds) < FEWEST_SEEDS:
        return UNDECIDED
    if reception.high < -RECEPTION_MARGIN or age.low > AGE_MARGIN:
        return UNFAIR
    return FAIR if reception.low >= -RECEPTION_MARGIN and age.high <= AGE_MARGIN else UNDECIDED
