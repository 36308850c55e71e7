"""The variants of a comparison: what the options ask for, as whole settings."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from twin.config import Settings, canonical_key, resolve, resolve_with_origins, with_changes
from twin.config.keys import leaves
from twin.config.layers import Scenario
from twin.config.presets import PRESETS
from twin.config.sharing import SCHEMES
from twin.controller.schedulers import BUILT_IN
from twin.engine.sidelink_parts import pool_of
from twin.errors import ParameterError
from twin.study.sweeps.points import InputFiles, Point
from twin.view.report import MAX_RUNS

TECHNOLOGIES = ("80211p", "lte-mode4", "nr-mode2")
CELLULAR_PRESET = "3gpp"

Text = str | os.PathLike[str]
OneOrMany = Text | Sequence[Text] | None
Named = Mapping[str, Text | Mapping[str, Any]]

_FILE = "config"  # among a choice's changes: the settings file that lies under them


class Variant(NamedTuple):
    name: str
    settings: Settings
    origins: Mapping[str, str]
    file_hashes: Mapping[str, str]
    names_sharing: bool  # it was asked for by its scheme, or by a setting of that

    def point(self, seed: int | None, **fields: Any) -> Point:
        settings = self.settings.model_copy(update={"seed": seed})
        return Point({"variant": self.name, "seed": seed}, settings, self.file_hashes, **fields)


class _Choice(NamedTuple):
    name: str
    changes: dict[str, Any]


def variants_of(
    scenario: Scenario,
    variants: OneOrMany | Named,
    flags: Mapping[str, OneOrMany],
    settings: Mapping[str, Any] | None,
    options: Mapping[str, Any],
) -> list[Variant]:
    """Each flag that lists several values is crossed with the others, and with `variants`.

    Args:
        flags: The values by the setting that they are for, and the files under `config`.
        settings, options: For all variants, as `twin.resolve` takes them.
    """
    axes = {
        key: [_Choice(_short(value), {key: value}) for value in _listed(values)]
        for key, values in flags.items()
    }
    if isinstance(variants, Mapping):
        own = [_Choice(str(name), _changes(each)) for name, each in variants.items()]
    else:
        own = [_Choice(_short(each), _changes(each)) for each in _listed(variants)]
    shared = {canonical_key(key): value for key, value in leaves(settings or {})}
    asked = own or axes["coexistence.scheme"] or any(len(axis) > 1 for axis in axes.values())
    if not (asked or axes["preset"] or "preset" in shared):
        if axes["scheduler.name"]:
            raise ParameterError(
                "the presets that broadcast use no scheduler: give --scheduler once for each "
                f"to compare, as in --scheduler {axes['scheduler.name'][0].name} --scheduler random"
            )
        own = [_Choice(name, {"preset": name}) for name in TECHNOLOGIES]
    crossed = [axis for axis in (*axes.values(), own) if axis]
    naming = [len(axis) > 1 or axis is own for axis in crossed]
    combinations = list(itertools.product(*crossed))
    if len(combinations) > MAX_RUNS:
        raise ParameterError(
            f"that is {len(combinations)} variants, and a comparison takes {MAX_RUNS}: "
            "name fewer, or use `twin sweep`"
        )
    files, found, seen = InputFiles(), [], Counter[str]()
    for choices in combinations:
        named = list(itertools.compress(choices, naming)) or choices
        name = ", ".join(choice.name for choice in named) or str(shared["preset"])
        seen[name] += 1
        name += f" ({seen[name]})" * (seen[name] > 1)
        try:
            found.append(_resolved(name, scenario, choices, shared, options, files))
        except ParameterError as error:
            raise ParameterError(f"variant {name}: {error}") from None
    return [*map(_choosing, found)] if any(each.names_sharing for each in found) else found


def _choosing(variant: Variant) -> Variant:
    """Schemes get the same choice of channel: one that stays on the first hides its harm."""
    sharing = variant.settings.coexistence
    if sharing.channel_choice is not None:
        return variant
    key = "coexistence.channel_choice"
    settings = with_changes(variant.settings, {key: "quietest"})
    return variant._replace(settings=settings, origins={**variant.origins, key: "twin compare"})


def _resolved(
    name: str,
    scenario: Scenario,
    choices: Iterable[_Choice],
    shared: Mapping[str, Any],
    options: Mapping[str, Any],
    files: InputFiles,
) -> Variant:
    own = {key: value for choice in choices for key, value in choice.changes.items()}
    *below, top = [each.changes[_FILE] for each in choices if _FILE in each.changes] or [None]
    changes = {key: value for key, value in {**shared, **own}.items() if key != _FILE}
    if top is None and not isinstance(scenario, Settings):
        changes.setdefault("preset", CELLULAR_PRESET)
    if below:  # --config, under a variant's own file
        if not isinstance(scenario, Settings | None):
            changes["scenario.source"], scenario = scenario, None
        scenario = resolve(scenario, config=below[0])
    settings, origins, _ = resolve_with_origins(scenario, config=top, settings=changes, **options)
    if settings.sumo.connect is not None:
        raise ParameterError("a comparison starts its own SUMO for each run: drop sumo.connect")
    pool_of(settings)  # refuses messages that do not fit the sidelink's pool
    names_sharing = any(key.startswith("coexistence.") for key in own)
    return Variant(name, settings, origins, files.hashes(settings), names_sharing)


def _changes(variant: Text | Mapping[str, Any]) -> dict[str, Any]:
    """Of settings by key, or of a text: names and KEY=VALUE, joined by ` + `."""
    if isinstance(variant, Mapping):
        return {canonical_key(key): value for key, value in leaves(variant)}
    text = os.fspath(variant)
    parts = [text] if os.path.exists(text) else re.split(r"\s+\+\s+", text.strip())
    return dict(map(_change, parts))


def _change(word: str) -> tuple[str, str]:
    for key, names in (
        ("preset", PRESETS),
        ("scheduler.name", BUILT_IN),
        ("coexistence.scheme", SCHEMES),
    ):
        if word.lower() in names:
            return key, word.lower()
    key, equals, value = word.partition("=")
    if equals and not os.path.exists(word):
        return canonical_key(key), value.strip()
    if os.path.exists(word) or word.lower().endswith((".toml", ".json")):
        return _FILE, word
    if ":" in word:
        raise ParameterError(
            f"{word} could be a scheduler or a sharing scheme: write scheduler.name={word} or "
            f"coexistence.scheme={word}"
        )
    raise ParameterError(
        f"there is no variant {word!r}: give a preset ({', '.join(PRESETS)}), a scheduler, a "
        "sharing scheme, a settings file or KEY=VALUE"
    )


def _listed(values: OneOrMany) -> list[str]:
    listed = [values] if isinstance(values, str | os.PathLike) else values or ()
    return list(dict.fromkeys(os.fspath(value) for value in listed))


def _short(text: str) -> str:
    """A file goes by its own name, and a run's run.json by its folder's."""
    if not os.path.exists(text.rpartition(":")[0] or text):
        return text
    path = Path(os.path.abspath(text))
    return path.parent.name if path.name == "run.json" else path.name
