"""Preset, then file, then overrides: one `Settings`, and where each value came from."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from twin.config.files import SettingsFile, check_run_format, read_file
from twin.config.keys import KEYS, canonical_key, flatten, leaves, nest
from twin.config.own_code import OWN_CODE_KEYS
from twin.config.presets import ALTERNATIVES, IF_NOT_STORED, PRESETS, WHOLE_KEYS
from twin.config.settings import Settings
from twin.config.values import clean, show
from twin.errors import ParameterError

Scenario = str | os.PathLike[str] | Settings | None

_BOUNDS = {
    "ge": "be at least {}",
    "gt": "be above {}",
    "le": "be at most {}",
    "lt": "be below {}",
    "min_length": "list at least {}",
    "max_length": "list at most {}",
}
_DEFAULTS = flatten(Settings())


class Resolved(NamedTuple):
    """Settings with their history."""

    settings: Settings
    origins: dict[str, str]  # by dotted key: default, the preset, a file and line, or an override
    repeats: dict[str, Any] | None  # the run.json that was given as the file


class _Value(NamedTuple):
    value: Any
    origin: str
    in_file: bool = False


_Layer = dict[str, _Value]
_NOT_STORED = {key: _Value(off, "not stored") for key, off in IF_NOT_STORED.items()}


def resolve(scenario: Scenario = None, **options: Any) -> Settings:
    """The settings of a run. The options are those of `resolve_with_origins`."""
    return resolve_with_origins(scenario, **options).settings


def with_changes(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """A validated copy, with changes by dotted key.

    A change of `preset` keeps the values that differed from the old preset.
    """
    return resolve(settings, settings=changes)


def resolve_with_origins(
    scenario: Scenario = None,
    *,
    config: str | os.PathLike[str] | SettingsFile | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | str | None = None,
    warmup: float | str | None = None,
    duration: float | str | None = None,
    scheduler: str | None = None,
    scheme: str | None = None,
    app: str | None = None,
    backend: str | None = None,
    connect: str | None = None,
    trace_scenario: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    sumo_options: Sequence[str] | None = None,
    given_by: str = "argument",
) -> Resolved:
    """Lay a file over a preset, and overrides over the file.

    Args:
        scenario: `urban`, `freeway` or a path; or whole `Settings`, which stand below the file.
        config: A TOML or JSON file of settings, a run's run.json, or the run's folder.
        settings: Overrides, by dotted key or nested. The named arguments win over them.
        given_by: The origin to note for the overrides.

    Raises:
        ParameterError: A file, key or value is wrong. The message gives the file and line.
    """
    layers: list[_Layer] = []
    if isinstance(scenario, Settings):
        layers.append({key: _Value(value, given_by) for key, value in flatten(scenario).items()})
        scenario = None
    repeats = None
    if config is not None:
        from_file, repeats = _file_layer(config)
        layers.append(from_file)
    named = {
        "scenario.source": scenario,
        "preset": preset,
        "seed": seed,
        "scenario.warmup_s": warmup,
        "scenario.duration_s": duration,
        "scheduler.name": scheduler,
        "coexistence.scheme": scheme,
        "application.name": app,
        "sumo.backend": backend,
        "sumo.connect": connect,
        "scenario.trace_scenario": trace_scenario,
        "threads": threads,
        "sumo.options": sumo_options or None,
    }
    overrides: _Layer = {}
    for pairs in leaves(settings or {}), [pair for pair in named.items() if pair[1] is not None]:
        overrides |= _layer(pairs, Path(), lambda _: given_by, in_file=False)
    merged = _merge([*layers, overrides])
    _check_paths(merged)
    return Resolved(_validate(merged), {key: merged[key].origin for key in KEYS}, repeats)


def _file_layer(
    config: str | os.PathLike[str] | SettingsFile,
) -> tuple[_Layer, dict[str, Any] | None]:
    if isinstance(config, SettingsFile):
        file = config
    else:
        file = read_file(Path(config, "run.json") if os.path.isdir(config) else config)
    folder = file.path.parent
    if "format" in file.data or "config" in file.data:
        check_run_format(file.data, file.path)
        pairs = leaves(file.data["config"])
        stored = _layer(pairs, folder, lambda key: file.place_of(f"config.{key}"))
        return _NOT_STORED | stored, file.data
    return _layer(leaves(file.data), folder, file.place_of), None


def _layer(
    pairs: Iterable[tuple[str, Any]],
    folder: Path,
    origin_of: Callable[[str], str],
    in_file: bool = True,
) -> _Layer:
    layer: _Layer = {}
    for spelling, value in pairs:
        origin = origin_of(spelling)
        try:
            key = canonical_key(spelling)
            if key in layer:
                raise ParameterError(f"{key} is set twice: keep one")
            layer[key] = _Value(clean(key, value, folder), origin, in_file)
        except ParameterError as error:
            raise ParameterError(f"{origin}: {error}" if in_file else str(error)) from None
    return layer


def _merge(layers: list[_Layer]) -> _Layer:
    preset = _DEFAULTS["preset"]
    for layer in layers:
        preset = layer["preset"].value if "preset" in layer else preset
    merged = {key: _Value(value, "default") for key, value in _DEFAULTS.items()}
    merged |= {key: _Value(value, f"preset {preset}") for key, value in PRESETS[preset].items()}
    for layer in layers:
        if len(layer) >= WHOLE_KEYS:
            layer = _NOT_STORED | layer
        if len(layer) >= WHOLE_KEYS and "preset" in layer and layer["preset"].value != preset:
            # Whole settings would hide the new preset: keep only what they had changed.
            old = _DEFAULTS | PRESETS[layer["preset"].value]
            layer = {key: given for key, given in layer.items() if given.value != old[key]}
        for group in ALTERNATIVES:
            for key in group.keys() & layer.keys():
                if layer[key].value not in (None, ()):
                    merged |= {
                        other: _Value(off, f"replaced by {key}") for other, off in group.items()
                    }
        merged |= layer
    return merged


def _check_paths(merged: _Layer) -> None:
    """Refuse a missing file that a settings file names, while its line is still known."""
    for key in ("scenario.source", "scenario.trace_scenario", *OWN_CODE_KEYS):
        name, origin, in_file = merged[key]
        path = name.rpartition(":")[0] if name and key in OWN_CODE_KEYS else name
        if in_file and path and os.path.isabs(path) and not os.path.exists(path):
            hint = "" if path.isascii() else ". If its letters look wrong, save this file as UTF-8"
            raise ParameterError(
                f"{origin}: {key} names {path}, which does not exist: "
                f"give its path from this file's folder{hint}"
            )


def _validate(merged: _Layer) -> Settings:
    if merged["cells.positions_m"].value and merged["cells.positions_lonlat"].value:
        message = "set cells.positions_m or cells.positions_lonlat, not both"
    else:
        try:
            return Settings.model_validate(nest({key: each.value for key, each in merged.items()}))
        except ValidationError as error:
            message = _explain(error)
    named = [merged[key] for key in re.findall(r"[a-z][\w.]*\w", message) if key in merged]
    place = next((f"{each.origin}: " for each in named if each.in_file), "")
    raise ParameterError(place + message)


def _explain(error: ValidationError) -> str:
    """Pydantic's first complaint, in the user's terms."""
    first = error.errors()[0]
    context = first.get("ctx", {})
    if first["type"] == "value_error":
        return str(context["error"])
    key = ".".join(part for part in first["loc"] if isinstance(part, str))
    given = show(context.get("actual_length", first["input"]))
    for bound, demand in _BOUNDS.items():
        if bound in context:
            return f"{key} must {demand.format(show(context[bound]))}, not {given}"
    if "pattern" in context:
        return f"{key} must have the form {show(_DEFAULTS[key])}, not {given}"
    return f"{key} cannot be {given}: {first['msg']}"
