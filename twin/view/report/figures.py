"""The summary's figures, each with its unit and a line on what it means."""

from collections.abc import Sequence
from typing import NamedTuple

from twin.view.report.subject import Subject

NO_DATA = "no data"


class Figure(NamedTuple):
    key: str
    label: str
    unit: str
    meaning: str
    decimals: int = 1

    def of(self, subject: Subject) -> str | None:
        by_cause = subject.figures_under(self.key) if self.key.endswith(".lost") else None
        value = sum(by_cause.values()) if by_cause else subject.figure(self.key)
        if not isinstance(value, int | float):
            return None
        value *= 100 if self.unit == "%" else 1
        return f"{value:z,.{self.decimals if abs(value) < 10_000 else 0}f}".replace("-", "−")


def _service(prefix: str, things: str, age_of: str) -> list[Figure]:
    """What is measured alike for both technologies."""
    rows = [
        ("latency_ms", "Latency", "ms", f"Mean time from {things}'s creation to its delivery.", 2),
        ("latency_p99_ms", "Latency, 99th percentile", "ms", "One delivery in 100 is slower.", 2),
        ("age_ms", "Age of information", "ms", f"Mean age of the last update {age_of}.", 1),
        ("throughput_mbps", "Throughput", "Mbit/s", "Payload delivered, over all senders.", 2),
        ("fairness", "Fairness", "of 1", "Jain's index of the senders' throughput; 1 is even.", 3),
    ]
    return [Figure(f"{prefix}.{key}", *rest) for key, *rest in rows]  # type: ignore[arg-type]


# fmt: off
GROUPS: dict[str, list[Figure]] = {
    "Cellular scheduling": [
        Figure("cellular.users", "Cellular users", "per cycle",
               "V2I vehicles and V2V pairs that the base stations schedule."),
        Figure("cellular.served_users", "Served users", "per cycle",
               "Of {users} cellular users, those that got a transmission through."),
        Figure("cellular.active", "Active pairs", "per cycle",
               "Transmissions, one user on one resource, that reached the SINR threshold."),
        Figure("cellular.active_unlicensed", "Active on unlicensed", "per cycle",
               "Active pairs in the band that is shared with VANET."),
        Figure("cellular.planned_active", "Active as planned", "per cycle",
               "Active pairs that the base stations expected."),
        Figure("cellular.active_share", "Transmissions through", "%",
               "Share of the scheduled pairs that were active."),
        Figure("cellular.penalty_area_m2", "Interference area", "m² per cycle",
               "Ground that unlicensed users take from VANET, summed over the subframes.", 0),
        Figure("cellular.union_area_m2", "Union of the discs", "m² per cycle",
               "The same area with every overlap counted exactly once.", 0),
        Figure("cellular.objective", "Objective", "per cycle",
               "Active pairs less λ times the interference area: the scheduler's goal."),
        Figure("cellular.fairness", "Fairness of service", "of 1",
               "Jain's index of the users' active pairs; 1 is even.", 3),
        Figure("cellular.longest_wait_ms", "Longest wait", "ms",
               "The longest that a user asked for resources and had no active pair.", 0),
    ],
    "Traffic and spectrum": [
        Figure("simulated_s", "Simulated time", "s", "What the figures cover, after the warm-up."),
        Figure("vehicles.mean", "Vehicles", "at a time", "Mean number on the road.", 0),
        Figure("vehicles.seen", "Vehicles seen", "in all", "Different vehicles in the run.", 0),
        Figure("vanet.stations", "VANET stations", "at a time", "Vehicles with 802.11p.", 0),
        Figure("esss.open_share", "Unlicensed band open", "%",
               "Share of the time in which a cell with users may use the band."),
        Figure("esss.idle_share", "Channel found idle", "%",
               "Share of the duty cycles in which ESSS sensed VANET below the threshold."),
        Figure("esss.switches", "Channel switches", "in all",
               "Times that a cell moved to another unlicensed channel.", 0),
        Figure("esss.wait_us", "Wait for the channel", "µs",
               "A duty cycle's longest wait for a VANET frame to end, on average.", 0),
        Figure("cellular.cbr_dedicated", "Dedicated band in use", "%",
               "Share of the dedicated resources that carried a transmission."),
        Figure("cellular.cbr_unlicensed", "Unlicensed band in use", "%",
               "The same for the unlicensed resources that were open."),
    ],
    "Cellular packets": [
        Figure("cellular.packets.delivery_ratio", "Cellular delivery", "%",
               "Share of the packets that arrived whole before their deadline."),
        Figure("cellular.cbr", "Cellular busy ratio", "%",
               "Share of all open resources that carried a transmission."),
        *_service("cellular.packets", "a packet", "at a user's receiver"),
        Figure("cellular.packets.generated", "Generated", "packets",
               "Delivered, lost and still queued add up to this.", 0),
        Figure("cellular.packets.delivered", "Delivered", "packets", "Whole and in time.", 0),
        Figure("cellular.packets.lost", "Lost", "packets", "For the causes charted above.", 0),
        Figure("cellular.packets.queued", "Still queued", "packets", "When the run ended.", 0),
        Figure("cellular.packets.delivery_ratio_v2v", "V2V delivery", "%",
               "Of the packets sent to another vehicle."),
        Figure("cellular.packets.delivery_ratio_v2i", "V2I delivery", "%",
               "Of the packets sent to the base station."),
    ],
    "VANET (802.11p)": [
        Figure("vanet.prr_near", "VANET reception", "%",
               "Share of the 802.11p broadcasts that a station within {near_m} m received."),
        Figure("vanet.cbr", "VANET busy ratio", "%",
               "Share of the time in which a station found its channel busy."),
        *_service("vanet", "a frame", "from stations within {near_m} m"),
        Figure("vanet.packets.generated", "Generated", "frames",
               "Delivered, lost and still queued add up to this.", 0),
        Figure("vanet.packets.delivered", "Delivered", "frames", "Heard by some station.", 0),
        Figure("vanet.packets.lost", "Lost", "frames",
               "Never sent, heard by no station, or held by one that left.", 0),
        Figure("vanet.packets.queued", "Still queued", "frames", "When the run ended.", 0),
        Figure("vanet.access_delay_ms", "VANET access delay", "ms",
               "Mean time that an 802.11p frame waited for the channel.", 2),
        Figure("vanet.access_delay_p99_ms", "Access delay, 99th percentile", "ms",
               "One frame in 100 waits longer.", 2),
    ],
}
# fmt: on

_HEADLINE = (
    "cellular.served_users",
    "cellular.active",
    "cellular.active_unlicensed",
    "cellular.penalty_area_m2",
    "cellular.objective",
    "cellular.packets.delivery_ratio",
    "cellular.packets.latency_ms",
    "esss.open_share",
    "vanet.prr_near",
    "vanet.access_delay_ms",
    "vanet.cbr",
    "vanet.age_ms",
)
# Without packets these have no data, and give up their places in the headline.
_STAND_INS = {
    "cellular.packets.delivery_ratio": "cellular.active_share",
    "cellular.packets.latency_ms": "cellular.fairness",
}
_HEADLINE_LABELS = {
    "cellular.packets.latency_ms": "Cellular latency",
    "vanet.age_ms": "VANET age of information",
}


class Row(NamedTuple):
    """A figure, and its value in each run."""

    figure: Figure
    values: list[str | None]


def all_figures(subjects: Sequence[Subject]) -> dict[str, list[Row]]:
    near_m = " or ".join(dict.fromkeys(f"{s.setting('statistics.near_m'):g}" for s in subjects))
    counts = {f"{subject.figure('cellular.users') or 0:,.0f}" for subject in subjects}
    users = counts.pop() if len(counts) == 1 and counts != {"0"} else "the"
    return {
        title: [
            Row(
                figure._replace(meaning=figure.meaning.format(near_m=near_m, users=users)),
                [figure.of(subject) for subject in subjects],
            )
            for figure in figures
        ]
        for title, figures in GROUPS.items()
    }


def headline(groups: dict[str, list[Row]]) -> list[Row]:
    rows = {row.figure.key: row for group in groups.values() for row in group}
    chosen = [rows[key if any(rows[key].values) else _STAND_INS.get(key, key)] for key in _HEADLINE]
    return [
        Row(figure._replace(label=_HEADLINE_LABELS.get(figure.key, figure.label)), values)
        for figure, values in chosen
    ]
