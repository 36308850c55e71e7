"""The summary's figures, each with its unit and a line on what it means."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from twin.view.report.subject import Estimate, Subject
from twin.view.wording import SAME_CHANNEL, bins_of, same_channel, without_range

NO_DATA = "no data"
NOT_IN_IT = "–"  # of a technology that only other runs of a comparison have


class Figure(NamedTuple):
    key: str
    label: str
    unit: str
    meaning: str
    decimals: int = 1

    @property
    def technology(self) -> str | None:
        group = self.key.partition(".")[0]
        if group in ("cells", "esss", "lbt"):
            return "cellular"
        return group if group in _NAMES else None

    def of(self, subject: Subject) -> str | None:
        if self.technology not in (None, *subject.technologies):
            return NOT_IN_IT
        by_cause = subject.figures_under(self.key) if self.key.endswith(".lost") else None
        value = sum(by_cause.values()) if by_cause else subject.figure(self.key)
        shown = self.show(subject.estimate(self.key, value))
        figures = subject.run.summary.get(self.technology or "") or {}
        if not shown and self.key.endswith(".range_90_m") and "range_90_m" in figures:
            return without_range(bins_of(figures))
        return shown

    def show(self, estimate: Estimate | None) -> str | None:
        if estimate is None:
            return None
        scale = 100 if self.unit in ("%", "points") else 1
        decimals = self.decimals if abs(scale * estimate.mean) < 10_000 else 0
        numbers = (each for each in (estimate.mean, estimate.half) if each is not None)
        return " ± ".join(f"{scale * each:z,.{decimals}f}" for each in numbers).replace("-", "−")


def _service(prefix: str, things: str, age_of: str) -> list[Figure]:
    """What is measured alike for all technologies."""
    rows = [
        (
            "latency_ms",
            "Latency",
            "ms",
            f"Mean time from creation to delivery, of the {things} that arrived.",
            2,
        ),
        ("latency_p99_ms", "Latency, 99th percentile", "ms", "One delivery in 100 is slower.", 2),
        ("age_ms", "Age of information", "ms", f"Mean age of the last update {age_of}.", 1),
        ("throughput_mbps", "Throughput", "Mbit/s", "Payload delivered, over all senders.", 2),
        ("fairness", "Fairness", "of 1", "Jain's index of the senders' throughput; 1 is even.", 3),
    ]
    return [Figure(f"{prefix}.{key}", *rest) for key, *rest in rows]  # type: ignore[arg-type]


def _broadcast(prefix: str, things: str, radio: str) -> list[Figure]:
    """What is measured alike for 802.11p and the sidelink."""
    gap = f"between two {things} received from one {radio} {{near}}."
    total = "Delivered, lost and still queued add up to this."
    lost = f"Never sent, heard by no {radio}, or held by one that left."
    rows = [
        ("range_90_m", "Range at 90 %", "m", "Where reception first falls below 90 %.", 0),
        ("reception_gap_ms", "Gap between receptions", "ms", f"Mean time {gap}", 1),
        ("reception_gap_p99_ms", "Gap, 99th percentile", "ms", "One gap in 100 is longer.", 0),
        ("packets.generated", "Generated", things, total, 0),
        ("packets.delivered", "Delivered", things, f"Heard by some {radio}.", 0),
        ("packets.lost", "Lost", things, lost, 0),
        ("packets.queued", "Still queued", things, "When the run ended.", 0),
    ]
    own = [Figure(f"{prefix}.{key}", *rest) for key, *rest in rows]  # type: ignore[arg-type]
    return [*own[:3], *_service(prefix, things, f"from {radio}s {{near}}"), *own[3:]]


# fmt: off
GROUPS: dict[str, list[Figure]] = {
    "Cellular scheduling": [
        Figure("cellular.users", "Cellular users", "per cycle",
               "V2I vehicles and V2V pairs that the base stations schedule."),
        Figure("cellular.asking_users", "Users that asked", "per cycle",
               "Cellular users that had something to send."),
        Figure("cellular.served_users", "Served users", "per cycle",
               "Of {users}, those that got a transmission through."),
        Figure("cellular.active", "Active pairs", "per cycle",
               "Transmissions (a user on a resource) that got through, in all cells."),
        Figure("cellular.active_unlicensed", "Active on unlicensed", "per cycle",
               "Active pairs in the band that is shared with VANET."),
        Figure("cellular.planned_active", "Active as planned", "per cycle",
               "Active pairs that the base stations expected."),
        Figure("cellular.active_share", "Transmissions through", "%",
               "Share of the scheduled pairs that were active."),
        Figure("cellular.penalty_area_m2", "Interference area", "m² per cycle",
               "Ground that unlicensed users take from VANET, summed over subframes and cells.", 0),
        Figure("cellular.union_area_m2", "Union of the discs", "m² per cycle",
               "The interference area with every overlap in a cell's subframe counted once.", 0),
        Figure("cellular.harm_estimate", "Estimated harm", "%",
               "Points of VANET's near reception that cells with a budget reckon to take.", 2),
        Figure("cellular.objective", "Objective", "per cycle",
               "Active pairs less λ times the interference area: the scheduler's goal."),
        Figure("cellular.fairness", "Fairness of service", "of 1",
               "Jain's index of the active pairs of all users, asking or not; 1 is even.", 3),
        Figure("cellular.longest_wait_ms", "Longest wait", "ms",
               "The longest that a user asked for resources and had no active pair.", 0),
    ],
    "Traffic and spectrum": [
        Figure("simulated_s", "Simulated time", "s", "What the figures cover, after the warm-up."),
        Figure("vehicles.mean", "Vehicles", "at a time", "Mean number on the road.", 0),
        Figure("vehicles.seen", "Vehicles seen", "in all", "Different vehicles in the run.", 0),
        Figure("vehicles.equipped_share", "Equipped", "%",
               "Share of the motor vehicles on the road that carry a radio of any kind."),
        Figure("cells", "Cells", "in all", "Base stations, with users or without.", 0),
        Figure("vanet.stations", "VANET stations", "at a time", "Vehicles with 802.11p.", 0),
        Figure("sidelink.stations", "Sidelink radios", "at a time", "Vehicles with one.", 0),
        Figure("esss.open_share", "Unlicensed band open", "%",
               "Share of the time in which a cell with users may use the band."),
        Figure("esss.idle_share", "Channel found idle", "%",
               "Share of the duty cycles, in cells with users, with VANET below the threshold."),
        Figure("esss.switches", "Channel switches", "in all",
               "Times that a cell moved to another unlicensed channel.", 0),
        Figure("esss.wait_us", "Wait for the channel", "µs",
               "A duty cycle's longest wait for a VANET frame; mean of cells with users.", 0),
        Figure("lbt.failed_share", "Access not won", "%",
               "Listen-before-talk: share of the scheduled unlicensed pairs that were not sent."),
        Figure("cellular.cbr_dedicated", "Dedicated band in use", "%",
               "Share of the dedicated resources that were used, in cells with users."),
        Figure("cellular.cbr_unlicensed", "Unlicensed band in use", "%",
               "Share of the open unlicensed resources that were used, in cells with users."),
    ],
    "Cellular packets": [
        Figure("cellular.packets.delivery_ratio", "Cellular delivery", "%",
               "Share that arrived whole and in time, of the packets delivered or lost."),
        Figure("cellular.cbr", "Cellular busy ratio", "%",
               "Share of all open resources that were used, in cells with users."),
        *_service("cellular.packets", "packets", "at a user's receiver"),
        Figure("cellular.packets.generated", "Generated", "packets",
               "Delivered, lost and still queued add up to this.", 0),
        Figure("cellular.packets.delivered", "Delivered", "packets", "Whole and in time.", 0),
        Figure("cellular.packets.lost", "Lost", "packets", "Not delivered, for any cause.", 0),
        Figure("cellular.packets.queued", "Still queued", "packets", "When the run ended.", 0),
        Figure("cellular.packets.delivery_ratio_v2v", "V2V delivery", "%",
               "Of the packets for another vehicle, delivered or lost."),
        Figure("cellular.packets.delivery_ratio_v2i", "V2I delivery", "%",
               "Of the packets for the base station, delivered or lost."),
        Figure("cellular.packets.starved_share", "Starved users", "%",
               "Share of the users that got under a tenth of their packets through."),
        Figure("cellular.packets.starved_share_v2i", "Starved V2I users", "%",
               "Share of the V2I users that got under a tenth of their packets through."),
    ],
    "VANET (802.11p)": [
        Figure("vanet.prr_near", "VANET reception", "%",
               "Share that a station received of the frames generated {near}."),
        Figure("vanet.worst_channel.prr_near", "Reception, worst channel", "%",
               "The same on the channel where it is lowest: the mean hides harm to one."),
        Figure("vanet.messages_per_s", "Message rate", "per second",
               "Frames that a station sent. Those that congestion control withheld lower this, "
               "and not reception."),
        Figure("vanet.worst_channel.age_ms", "Age, worst channel", "ms",
               "The age of information on the channel where it is highest."),
        Figure("vanet.cbr", "VANET busy ratio", "%",
               "Share of the time in which a station found its channel busy."),
        *_broadcast("vanet", "frames", "station"),
        Figure("vanet.access_delay_ms", "VANET access delay", "ms",
               "Mean wait for the channel, of the 802.11p frames that were sent.", 2),
        Figure("vanet.access_delay_p99_ms", "Access delay, 99th percentile", "ms",
               "One sent frame in 100 waited longer.", 2),
    ],
    "Sidelink": [
        Figure("sidelink.prr_near", "Sidelink reception", "%",
               "Share that a radio received of the messages generated {near}."),
        Figure("sidelink.cbr", "Sidelink busy ratio", "%",
               "Share of the subchannels that a radio sensed above −94 dBm."),
        Figure("sidelink.messages_per_s", "Message rate", "per second",
               "Messages that a radio sent."),
        *_broadcast("sidelink", "messages", "radio"),
    ],
}
# fmt: on

_ANY_RUN = {"near": f"within statistics.near_m {SAME_CHANNEL}", "users": "the users that asked"}
_BY_DISTANCE = {
    "vanet.prr_by_distance": f"Share of the frames received at {{}} m, {SAME_CHANNEL}.",
    "sidelink.prr_by_distance": "Share of the messages received at {} m.",
    "cellular.packets.prr_by_distance": "Share delivered of the packets settled on links of {} m.",
}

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
_BROADCAST_HEADLINE = (
    *("prr_near", "range_90_m", "latency_ms", "age_ms"),
    *("reception_gap_ms", "reception_gap_p99_ms", "cbr", "throughput_mbps"),
)
# Without packets these have no data, and give up their places in the headline.
_STAND_INS = {
    "cellular.packets.delivery_ratio": "cellular.active_share",
    "cellular.packets.latency_ms": "cellular.fairness",
}
_OF_SOME_SCHEMES = ("lbt.failed_share", "cellular.harm_estimate")
_ROADSIDE = {
    "roadside.reached_share": ("Heard a roadside unit", "%", "Of the vehicles with its radio."),
    "roadside.covered_share": ("In contact with one", "%", "Of those vehicles' time."),
}
_NAMES = {"cellular": "Cellular", "vanet": "VANET", "sidelink": "Sidelink"}


class Row(NamedTuple):
    """A figure, and its value in each run."""

    figure: Figure
    values: list[str | None]


def program_figures(keys: Iterable[str]) -> list[Figure]:
    """Those of roadside units and of an application, among these keys of summaries."""
    found = []
    for key in dict.fromkeys(keys):
        if key.startswith("application."):
            label = key.removeprefix("application.").replace("_", " ").replace(".", " ")
            found.append(Figure(key, f"App: {label}", "", "", 0 if ".messages." in key else 2))
        elif key in _ROADSIDE:
            found.append(Figure(key, *_ROADSIDE[key]))
    return found


def all_figures(subjects: Sequence[Subject]) -> dict[str, list[Row]]:
    near_m = " or ".join(dict.fromkeys(f"{s.setting('statistics.near_m'):g}" for s in subjects))
    channel = max(same_channel(s.setting("vanet.channel_weights")) for s in subjects)
    words = {"near": f"within {near_m} m", "users": _users_that_asked(subjects)}
    shown = {None}.union(*(subject.technologies for subject in subjects))

    def is_shown(figure: Figure) -> bool:
        if figure.key in _OF_SOME_SCHEMES:
            return any(subject.figure(figure.key) is not None for subject in subjects)
        return figure.technology in shown

    def row(figure: Figure) -> Row:
        own = words | {"near": words["near"] + channel * (figure.technology == "vanet")}
        values = [figure.of(subject) for subject in subjects]
        return Row(figure._replace(meaning=figure.meaning.format(**own)), values)

    groups = {
        title: [row(figure) for figure in figures if is_shown(figure)]
        for title, figures in GROUPS.items()
    }
    keys = [*_ROADSIDE] * any("roadside" in subject.run.summary for subject in subjects)
    keys += [f"application.{key}" for s in subjects for key in s.figures_under("application")]
    groups["Roadside units and the application"] = list(map(row, program_figures(keys)))
    return {title: rows for title, rows in groups.items() if rows}


def _users_that_asked(subjects: Sequence[Subject]) -> str:
    if len(subjects) > 1:
        return _ANY_RUN["users"]
    asked, users = (subjects[0].figure(f"cellular.{key}") for key in ("asking_users", "users"))
    if asked is not None:
        return f"{asked:,.1f} users that asked"
    if users and subjects[0].setting("packets.model") == "full-buffer":
        return f"{users:,.1f} users that asked"  # all of them, always
    return "the users that asked (this run did not count them)"


def meaning_of(key: str) -> str | None:
    """A figure's line in words that hold for any run, if it has one."""
    group, _, last = key.rpartition(".")
    if group in _BY_DISTANCE:
        return _BY_DISTANCE[group].format(last)
    for figures in GROUPS.values():
        for figure in figures:
            if figure.key == key:
                unit = " Per cycle." if figure.unit.endswith("per cycle") else ""
                meaning = figure.meaning.format(**_ANY_RUN) + unit
                return meaning.replace(f" {SAME_CHANNEL}", "") if group == "sidelink" else meaning
    return None


def headline(groups: dict[str, list[Row]]) -> list[Row]:
    rows = {row.figure.key: row for group in groups.values() for row in group}
    keys = []
    if "cellular.users" in rows:
        keys += [key for key in _HEADLINE if key in rows]
        keys = [key if _has_data(rows[key]) else _STAND_INS.get(key, key) for key in keys]
        if len(rows[keys[0]].values) > 1:  # the meaning can name only one run's number
            keys.insert(1, "cellular.asking_users")
    for technology in ["sidelink"] if keys else ["vanet", "sidelink"]:
        keys += [f"{technology}.{name}" for name in _BROADCAST_HEADLINE]
    chosen = [rows[key] for key in keys if key in rows]
    if len({row.figure.technology for row in chosen}) == 1:
        return chosen
    return [Row(_with_technology(figure), values) for figure, values in chosen]


def _has_data(row: Row) -> bool:
    return any(value not in (None, NOT_IN_IT) for value in row.values)


def _with_technology(figure: Figure) -> Figure:
    """Out of its group, a label that all technologies have must say whose it is."""
    name = _NAMES[figure.technology or ""]
    if figure.label.startswith(name) or (name == "Cellular" and "packets" not in figure.key):
        return figure
    return figure._replace(label=f"{name} {figure.label[0].lower()}{figure.label[1:]}")
