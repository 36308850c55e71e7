"""Where the variants of a comparison do not compare, judged from their settings and runs."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

from twin.config import KEYS, flatten
from twin.config.values import show
from twin.study.comparison import fairness
from twin.study.comparison.figures import Measured
from twin.view import wording
from twin.view.report.overview import Caveat

_PROPAGATION = (
    *("channel", "environment", "buildings", "shadowing", "carrier_ghz", "path_loss_exponent"),
    *("gain_at_1m_db", "antenna_height_m", "antenna_gain_dbi", "cutoff_m", "cutoff_nlos_m"),
)
# What the variants should share, and the settings that decide it.
_COMMON_GROUND = {
    "The traffic differs": [key for key in KEYS if key.startswith("scenario.")] + ["sumo.options"],
    "The channel model differs": [f"radio.{name}" for name in _PROPAGATION],
    "The figures are counted differently": [key for key in KEYS if key.startswith("statistics.")],
}
_SHORTEST_S = 1.0
_LEAST_LOAD = 0.01
_FEWEST_RECEPTIONS, _FEWEST_IN_BIN = 1000, 100


def caveats(results: Sequence[Measured], tests_fairness: bool) -> list[Caveat]:
    found = [*_measures(results), *_inputs(results), *_samples(results)]
    return found + list(_verdicts(results)) * tests_fairness


def _measures(results: Sequence[Measured]) -> Iterator[Caveat]:
    """Figures that stand side by side, and are not the same thing."""
    vanet, sidelink = (
        [each.variant.settings for each in results if technology in each.technologies]
        for technology in wording.BROADCASTS
    )
    if vanet and sidelink:
        thresholds = _levels(each.vanet.preamble_threshold_dbm for each in vanet)
        limits = [each.sidelink.sensitivity_dbm for each in sidelink]
        theirs = "The sidelink has no such limit, and decodes down to the noise"
        if any(limit is not None for limit in limits):
            theirs = f"The sidelink's limit is sidelink.sensitivity_dbm ({_levels(limits)})"
        yield Caveat(
            "802.11p's range rests on its detection threshold: a frame below "
            f"vanet.preamble_threshold_dbm ({thresholds}) is lost as too weak. {theirs}. Set the "
            "threshold to your receiver's before you rank them.",
            ("prr_near", "range_90_m", "lost_too_weak"),
        )
        yield Caveat(
            "The busy ratios do not compare: 802.11p's is the share of time that the channel is "
            "sensed busy, and the sidelink's the share of subchannels above −94 dBm.",
            ("cbr",),
        )
        if any(each.vanet.link != "averaged" or each.vanet.error_curve for each in vanet):
            yield Caveat(
                "802.11p and the sidelink decode by different kinds of error model: "
                'vanet.link = "averaged", with no vanet.error_curve, makes them alike.',
                ("prr_near", "range_90_m"),
            )
    if (vanet or sidelink) and any(each.mean("cellular.packets.generated") for each in results):
        yield Caveat(
            "A unicast delivery ratio does not compare with a broadcast's reception: a cellular "
            "packet has one receiver and is sent again until its deadline, and a broadcast counts "
            "every neighbour.",
            ("cellular_delivery", "cellular_latency_ms"),
        )


def _levels(levels_dbm: Any) -> str:
    shown = ("none" if each is None else f"{each:g} dBm".replace("-", "−") for each in levels_dbm)
    return " or ".join(dict.fromkeys(shown))


def _inputs(results: Sequence[Measured]) -> Iterator[Caveat]:
    """What differs beside the thing compared. It may be meant, and must be known."""
    settings = [flatten(each.variant.settings) for each in results]
    for what, keys in _COMMON_GROUND.items():
        if differing := [key for key in keys if len({show(each[key]) for each in settings}) > 1]:
            yield Caveat(f"{what} between the variants: {', '.join(differing)}.")

    def messages(own: dict[str, Any], technology: str) -> str:
        if own.get(f"{technology}.messages", "periodic") != "periodic":
            return "CAMs"
        sizes = dict.fromkeys(str(own[f"{technology}.{end}_bytes"]) for end in ("min", "max"))
        return f"{own[f'{technology}.packets_per_s']:g} a second of {' to '.join(sizes)} bytes"

    def spectrum(own: dict[str, Any], technology: str) -> str:
        if technology == "sidelink":
            return f"{own['sidelink.bandwidth_mhz']} MHz"
        return f"{10 * wording.channels_in_use(own['vanet.channel_weights'])} MHz"

    def control(own: dict[str, Any], technology: str) -> str:
        key = "vanet.dcc" if technology == "vanet" else "sidelink.congestion_control"
        return "off" if own.get(key) in (None, False, "off") else "on"

    described: dict[str, Callable[[dict[str, Any], str], str]] = {
        "The messages differ": messages,
        "The power differs": lambda own, name: f"{own[f'{name}.tx_power_dbm']:g} dBm",
        "The spectrum differs": spectrum,
        "Congestion control differs, so read reception with the messages sent and the age": control,
    }
    for what, describe in described.items():
        yield from _if_unlike(
            what,
            [
                (_name(each, technology), describe(own, technology))
                for each, own in zip(results, settings, strict=True)
                for technology in each.technologies
            ],
        )
    radios = {
        each.variant.name: sum(each.mean(f"{name}.stations") or 0 for name in each.technologies)
        for each in results
        if each.technologies
    }
    if radios and max(radios.values()) > 1.05 * min(radios.values()):
        counts = [(name, f"{count:,.0f}") for name, count in radios.items()]
        yield from _if_unlike("The number of radios that broadcast differs", counts)


def _name(result: Measured, technology: str) -> str:
    is_mixed = len(result.technologies) > 1
    return result.variant.name + f" ({result.label(technology)})" * is_mixed


def _if_unlike(what: str, values: Sequence[tuple[str, str]]) -> Iterator[Caveat]:
    names: dict[str, list[str]] = {}
    for name, value in values:
        names.setdefault(value, []).append(name)
    if len(names) > 1:
        groups = (f"{value} in {' and '.join(group)}" for value, group in names.items())
        yield Caveat(f"{what}: {'; '.join(groups)}.", ("prr_near",))


def _samples(results: Sequence[Measured]) -> Iterator[Caveat]:
    def figures(result: Measured) -> list[dict[str, Any]]:
        return [{**each, "timing": None} for each in result.summaries]

    if empty := [each for each in results if not each.technologies + _unicast(each)]:
        yield Caveat(
            f"No vehicle sent anything in {_names(empty)}: check that the roads hold traffic "
            "between --warmup and the end of --duration."
        )
    results = [each for each in results if each not in empty]
    for first, second in combinations(results, 2):
        if figures(first) == figures(second):
            yield Caveat(
                f"{_names([first, second])} gave the very same results: what differs between "
                "them has no effect here."
            )
    few = [
        each
        for each in results
        for name in each.technologies[:1]
        if (each.mean(f"{name}.receptions.generated") or 0) < _FEWEST_RECEPTIONS
    ]
    if few:
        yield Caveat(
            f"A run of {_names(few)} has under {_FEWEST_RECEPTIONS:,} receptions, too few to rank "
            "by: use a longer --duration, or a --warmup that lets the roads fill."
        )
    dipping = [
        each
        for each in results
        if any(_dips(summary[name]) for summary in each.summaries for name in each.technologies)
    ]
    if dipping:
        yield Caveat(
            f"In {_names(dipping)}, reception falls below 90 % and is above it again at over twice "
            "that distance, on at least one seed. The range is of that first dip: read the chart.",
            ("range_90_m",),
        )
    if any((each.mean("simulated_s") or 0) < _SHORTEST_S for each in results):
        yield Caveat(
            f"Runs of under {_SHORTEST_S:g} s understate the age and the gaps: both start at 0.",
            ("age_ms", "reception_gap_ms"),
        )


def _dips(figures: dict[str, Any]) -> bool:
    """A few links that collide all the time can pull one bin down."""
    if (range_m := figures["range_90_m"]) is None:
        return False
    farther = [each for each in wording.bins_of(figures) if each["distance_m"] > 2 * range_m]
    return any(each["samples"] >= _FEWEST_IN_BIN and each["prr"] >= 0.9 for each in farther)


def _unicast(result: Measured) -> list[str]:
    return ["cellular"] if result.mean("cellular.users") else []


def _verdicts(results: Sequence[Measured]) -> Iterator[Caveat]:
    def note(text: str) -> Caveat:
        return Caveat(text, ("verdict",))

    for each in results:
        name, seeds = each.variant.name, each.summaries
        if reason := fairness.why_untestable(each.variant.settings):
            yield note(f"{name} gets no verdict: {reason}.")
        elif not each.verdict:
            yield note(f"{name} gets no verdict: that needs cellular users, and VANET neighbours.")
        elif (each.mean("unlicensed_load") or 0) < _LEAST_LOAD:
            yield note(
                f"{name} put under {100 * _LEAST_LOAD:g} % of its load on the unlicensed band, so "
                "its verdict says little. A higher packets.per_s tests it harder."
            )
        elif any(summary["unlicensed_load"] > 1 for summary in seeds):
            yield note(
                f"{name} sent more on the unlicensed band than its users generate, and the second "
                "network carries only that much: its test is stricter than 3GPP's."
            )
    if undecided := [each for each in results if each.verdict == fairness.UNDECIDED]:
        cure = "more --seeds or a longer --duration narrow the intervals"
        if min(len(each.summaries) for each in undecided) < fairness.FEWEST_SEEDS:
            cure = f"a verdict needs --seeds {fairness.FEWEST_SEEDS} or more"
        yield note(f"Undecided for {_names(undecided)}: {cure}.")


def _names(results: Sequence[Measured]) -> str:
    return " and ".join(each.variant.name for each in results)
