"""What a comparison measures of each variant, and its table: in numbers, and in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from twin.record.figures import metrics_of
from twin.results.tally import range_at_90_m
from twin.study.comparison.variants import Variant
from twin.study.estimates import estimate
from twin.view import wording
from twin.view.report.figures import Figure, program_figures
from twin.view.report.overview import Line
from twin.view.report.subject import Estimate

_BALANCES = ("vanet.receptions", "sidelink.receptions", "cellular.packets")
_LOST = "lost_"

# fmt: off
# By their columns in results.csv. These keys follow `vanet.` or `sidelink.`.
_BROADCAST = {
    "prr_near": Figure("prr_near", "Reception nearby", "%",
                       "A message that expired unsent counts as lost."),
    "prr_near_worst_channel": Figure("worst_channel.prr_near", "Reception, worst channel", "%",
                                     "The lowest of the channels' own, on each seed."),
    "messages_per_s": Figure("messages_per_s", "Messages sent", "1/s",
                             "By each radio. One that sends less makes reception look better.", 2),
    "age_ms": Figure("age_ms", "Age of information", "ms",
                     "Mean age of the last message from each radio within {near}."),
    "age_ms_worst_channel": Figure("worst_channel.age_ms", "Age, worst channel", "ms",
                                   "The highest of the channels' own, on each seed."),
    "range_90_m": Figure("range_90_m", "Range at 90 %", "m",
                         "Where reception first falls below 90 %.", 0),
    "latency_ms": Figure("latency_ms", "Latency", "ms",
                         "Mean time from a message's creation to its reception.", 2),
    "reception_gap_ms": Figure("reception_gap_ms", "Gap between receptions", "ms",
                               "Mean time between two messages from one radio within {near}."),
    "reception_gap_p99_ms": Figure("reception_gap_p99_ms", "Gap, 99th percentile", "ms",
                                   "One gap in 100 is longer.", 0),
    "cbr": Figure("cbr", "Busy ratio", "%", "As each radio senses it."),
    "stations": Figure("stations", "Radios", "", "That broadcast, at a time.", 0),
}
_CELLULAR = {
    "cellular_delivery": Figure("cellular.packets.delivery_ratio", "Unicast delivery", "%",
                                "Of the cellular packets, each for one receiver."),
    "cellular_latency_ms": Figure("cellular.packets.latency_ms", "Unicast latency", "ms",
                                  "Of those that arrived.", 2),
    "cellular_served_users": Figure("cellular.served_users", "Served users", "per cycle",
                                    "Cellular users that got a transmission through."),
    "cellular_objective": Figure("cellular.objective", "Objective", "per cycle",
                                 "Active pairs less λ times the interference area."),
}
_FAIRNESS = {
    "delivery_gain": Figure("delivery_gain", "Delivery gained", "points",
                            "Cellular, over the dedicated band alone."),
    "unlicensed_load": Figure("unlicensed_load", "Load on the unlicensed band", "%",
                              "Of the cellular payload. A second 802.11p network gets as much."),
    "prr_near_change": Figure("prr_near_change", "Reception, against 802.11p", "points",
                              "VANET's nearby, less that beside the second network. Limit: −1."),
    "age_change": Figure("age_change", "Age, against 802.11p", "%",
                         "VANET's, over that beside the second network. Limit: +5."),
}
# fmt: on


class Measured(NamedTuple):
    """A variant after its runs."""

    variant: Variant
    summaries: Sequence[Mapping[str, Any]]  # by seed
    estimates: Mapping[str, Estimate]  # by the summary's dotted keys
    verdict: str | None = None

    @property
    def technologies(self) -> list[str]:
        """Those that broadcast in it; the one with more radios first."""
        radios = {name: self.mean(f"{name}.stations") for name in wording.BROADCASTS}
        return sorted(filter(radios.get, radios), key=lambda name: -(radios[name] or 0))

    def mean(self, key: str) -> float | None:
        return self.estimates[key].mean if key in self.estimates else None

    def label(self, technology: str) -> str:
        if technology == "vanet":
            return "802.11p"
        return f"{self.variant.settings.sidelink.standard.upper()} sidelink"


def estimates_of(summaries: Sequence[Mapping[str, Any]]) -> dict[str, Estimate]:
    """Every figure over the seeds that have it."""
    rows = [row for summary in summaries for row in _numbers(summary).items()]
    samples = pl.DataFrame(rows, {"key": pl.String, "value": pl.Float64}, orient="row")
    found = {
        key: Estimate(mean, None if high is None else high - mean, seeds)
        for key, mean, _, high, _, seeds in estimate(samples, ["key"])
        .filter(pl.col("n") > 0)
        .rows()
    }
    for key in [key for key in found if ".prr_closest." in key]:
        if found[key].seeds < len(summaries):  # so few links that they say nothing
            del found[key]
    for technology in wording.BROADCASTS:
        # A mean over only the seeds on which reception fell below 90 % would be too short.
        key = f"{technology}.range_90_m"
        if key not in found or found[key].seeds < len(summaries):
            found.pop(key, None)
            if (range_m := range_at_90_m(_pooled_bins(summaries, technology))) is not None:
                found[key] = Estimate(range_m, None, len(summaries))
    return found


def _numbers(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """The summary's, and the losses in all and as shares."""
    numbers = metrics_of(summary)
    for balance in _BALANCES:
        prefix = f"{balance}.lost."
        lost = {k.removeprefix(prefix): n or 0 for k, n in numbers.items() if k.startswith(prefix)}
        if settled := sum(lost.values()) + (numbers.get(f"{balance}.delivered") or 0):
            numbers[f"{balance}.lost"] = sum(lost.values())
            numbers |= {f"{balance}.lost_share.{cause}": n / settled for cause, n in lost.items()}
    for name in "prr_near", "age_ms":  # the sidelink has one channel
        numbers.setdefault(f"sidelink.worst_channel.{name}", numbers.get(f"sidelink.{name}"))
    if not numbers.get("cellular.users"):
        return {key: each for key, each in numbers.items() if not key.startswith("cellular.")}
    return numbers


def _pooled_bins(summaries: Sequence[Mapping[str, Any]], technology: str) -> list[dict[str, Any]]:
    pooled = []
    for bins in zip(*(wording.bins_of(each.get(technology)) for each in summaries), strict=False):
        samples = sum(each["samples"] for each in bins)
        decoded = sum((each["prr"] or 0) * each["samples"] for each in bins)
        pooled.append(bins[0] | {"prr": decoded / samples if samples else None, "samples": samples})
    return pooled


def _broadcast_figures(results: Sequence[Measured]) -> dict[str, Figure]:
    """With each cause of loss that any variant has met."""
    causes = dict.fromkeys(
        key.rpartition(".")[2]
        for each in results
        for key, share in each.estimates.items()
        if ".receptions.lost_share." in key and share.mean
    )
    return _BROADCAST | {
        f"{_LOST}{cause}": Figure(
            f"receptions.lost_share.{cause}", f"Lost: {wording.cause(cause)}", "%", ""
        )
        for cause in sorted(causes, key=wording.place_of_cause)
    }


def _other_figures(results: Sequence[Measured]) -> dict[str, Figure]:
    own = program_figures(key for each in results for key in each.estimates)
    programs = {figure.key.replace(".", "_"): figure for figure in own}
    return {
        column: figure
        for column, figure in (_CELLULAR | _FAIRNESS | programs).items()
        if any(figure.key in each.estimates for each in results)
    }


def table(results: Sequence[Measured]) -> pl.DataFrame:
    """A row for each variant. The figures of a second broadcast technology have its prefix."""
    broadcast, others = _broadcast_figures(results), _other_figures(results)
    rows = []
    for each in results:
        first, *second = each.technologies or ["none"]
        keys = {column: f"{first}.{figure.key}" for column, figure in broadcast.items()}
        keys |= {f"{t}_{c}": f"{t}.{figure.key}" for t in second for c, figure in broadcast.items()}
        keys |= {column: figure.key for column, figure in others.items()}
        row: dict[str, Any] = {
            "variant": each.variant.name,
            "preset": each.variant.settings.preset,
            "technology": first,
            "seeds": len(each.summaries),
        }
        if any(other.verdict for other in results):
            row["verdict"] = each.verdict
        for column, key in keys.items():
            row[column] = each.mean(key)
            if any(len(other.summaries) > 1 for other in results):
                row[f"{column}_ci95"] = each.estimates[key].half if key in each.estimates else None
        rows.append(row)
    frame = pl.DataFrame(rows, infer_schema_length=None)
    return frame.cast({pl.Null: pl.Float64})


def columns_of(results: Sequence[Measured]) -> list[tuple[Measured, str | None]]:
    """In words, a variant has a column for each broadcast technology in it."""
    return [(each, technology) for each in results for technology in each.technologies or [None]]  # type: ignore[list-item]


def lines(results: Sequence[Measured]) -> Iterator[Line]:
    columns = columns_of(results)
    near_m = dict.fromkeys(f"{each.variant.settings.statistics.near_m:g}" for each in results)
    near = f"{' or '.join(near_m)} m"
    if any(technology for _, technology in columns):
        cells = [each.label(technology) if technology else "–" for each, technology in columns]
        yield Line("technology", "Broadcast by", "", "", cells)
        for name, figure in _broadcast_figures(results).items():
            cells = [_cell(each, technology, figure) for each, technology in columns]
            if name.endswith("worst_channel") and not _has_several_channels(results):
                continue
            if name.startswith(_LOST) and all(cell.startswith(("0.0", "–")) for cell in cells):
                continue
            label = f"Reception within {near}" if name == "prr_near" else figure.label
            yield Line(name, label, figure.unit, figure.meaning.format(near=near), cells)
    for name, figure in _other_figures(results).items():
        cells = [figure.show(each.estimates.get(figure.key)) or "–" for each, _ in columns]
        yield Line(name, figure.label, figure.unit, figure.meaning, cells)
    if any(each.verdict for each in results):
        meaning = "By the whole 95 % intervals of the two lines above, seed against seed."
        cells = [each.verdict or "–" for each, _ in columns]
        yield Line("verdict", "Fair to 802.11p?", "", meaning, cells)


def _has_several_channels(results: Sequence[Measured]) -> bool:
    weights = (each.variant.settings.vanet.channel_weights for each in results)
    return any(wording.channels_in_use(each) > 1 for each in weights)


def _cell(result: Measured, technology: str | None, figure: Figure) -> str:
    shown = figure.show(result.estimates.get(f"{technology}.{figure.key}"))
    if technology and not shown and figure.key == "range_90_m":
        return wording.without_range(_pooled_bins(result.summaries, technology))
    return shown or "–"
