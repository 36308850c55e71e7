"""Values as people type them, turned into the types that the settings declare."""

import ast
import difflib
import json
import os
import re
import shlex
import unicodedata
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from twin.config.files import decimal_comma_cure
from twin.config.keys import KEYS, check_depth, fold, unit_of
from twin.errors import ParameterError

BUILT_IN_SCENARIOS = ("urban", "freeway")

_UNSET = ("", "none", "null", "unset")
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")
_SUMO_INPUT_OPTION = re.compile(r"-[nrawg]|--(net|routes|additional|load-state|.*-files?)")


def clean(key: str, value: Any, folder: Path) -> Any:
    """The value of a setting in its declared type, with paths made absolute from `folder`."""
    check_depth(value, key)
    if key == "sumo.options" and isinstance(value, str) and not value.lstrip().startswith("["):
        try:
            value = shlex.split(value)
        except ValueError as error:
            raise ParameterError(f"{key}: {error}. Close the quote") from None
    named_as_path = isinstance(value, os.PathLike)
    value = _convert(key, value, KEYS[key].annotation)
    if value is None:
        return None
    match key:
        case "scenario.source" | "scenario.trace_scenario":
            if value.lower().endswith((".toml", ".json")):
                raise ParameterError(
                    f"{value} holds settings and is no scenario: give it with --config"
                )
            built_in = not named_as_path and value.lower() in BUILT_IN_SCENARIOS
            return value.lower() if built_in else _absolute(value, folder)
        case "scenario.blocks":
            return re.sub(r"\s*[x×*]\s*", "x", value.lower())
        case "scheduler.name" | "coexistence.scheme" | "application.name":
            file, colon, function = value.rpartition(":")
            if not colon and key == "application.name":
                return value
            if not colon:
                return value.lower().replace("_", "-")
            is_module = all(map(str.isidentifier, file.split("."))) and file[-3:].lower() != ".py"
            return value if is_module else f"{_absolute(file, folder)}:{function}"
        case "sumo.options":
            return _anchor_sumo_inputs(value, folder)
    return value


def show(value: Any) -> str:
    """A value as a settings file would spell it."""
    if value is None:
        return "unset"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(show, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False, default=str)


def _convert(key: str, value: Any, kind: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's scalars and arrays
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif isinstance(value, str):
        value = value.strip()
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        if value is None or (isinstance(value, str) and value.lower() in _UNSET):
            return None
        return _convert(key, value, next(each for each in arguments if each is not NoneType))
    if origin is Annotated:
        return _convert(key, value, arguments[0])
    if origin is Literal:
        return _choice(key, value, arguments)
    if origin is tuple:
        return _sequence(key, value, arguments)
    if kind is bool:
        return read_flag(key, value)
    if kind in (int, float):
        return _number(key, value, kind)
    if isinstance(value, bool) and key == "sumo.options":
        return show(value)
    if not isinstance(value, str | int | float) or "\0" in str(value):
        raise ParameterError(f"{key} must be text, not {show(value)}")
    if value == "" and key != "sumo.options":
        raise ParameterError(f"{key} is empty: give it a value, or leave it out")
    return str(value)


def read_flag(key: str, value: Any) -> bool:
    if (word := str(value).strip().lower()) not in (*_TRUE, *_FALSE):
        raise ParameterError(f"{key} must be true or false, not {show(value)}")
    return word in _TRUE


def _choice(key: str, value: Any, choices: tuple[str, ...]) -> str:
    spellings = {fold(choice): choice for choice in choices}
    word = fold(str(value))
    if word not in spellings:
        near = difflib.get_close_matches(word, spellings, n=1)
        hint = f": did you mean {spellings[near[0]]}?" if near else ""
        raise ParameterError(f"{key} must be one of {', '.join(choices)}, not {show(value)}{hint}")
    return spellings[word]


def _number(key: str, value: Any, kind: type) -> float:
    if isinstance(value, str) and re.fullmatch(r"[-+−]?[\d.]*\d,\d[\d,.]*([eE][-+]?\d+)?", value):
        raise ParameterError(f"{key}: {decimal_comma_cure(value)}")
    try:
        if isinstance(value, bool):
            raise TypeError
        number = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        unit = f" (in {unit_of(key)}, written without the unit)" if unit_of(key) else ""
        raise ParameterError(f"{key} must be a number{unit}, not {show(value)}") from None
    if number - number != 0:
        raise ParameterError(f"{key} must be a finite number, not {number}")
    if kind is int and not number.is_integer():
        raise ParameterError(f"{key} must be a whole number, not {show(number)}")
    return kind(number)


def _sequence(key: str, value: Any, kinds: tuple[Any, ...]) -> tuple[Any, ...]:
    if isinstance(value, str):
        value = _split(key, value, kinds[0])
    items = list(value) if isinstance(value, list | tuple | range) else [value]
    if kinds[-1] is not Ellipsis:
        if len(items) != len(kinds):
            raise ParameterError(f"{key} takes pairs, as in [[1.5, 0], [2, 1]], not {show(value)}")
        return tuple(_convert(key, item, kind) for item, kind in zip(items, kinds, strict=True))
    if get_origin(kinds[0]) is tuple and items and isinstance(items[0], int | float):
        items = [items]  # one pair, without the list around it
    return tuple(_convert(key, item, kinds[0]) for item in items)


def _split(key: str, text: str, kind: Any) -> Any:
    """A list typed as text: `[1, 2]`, `[a, b]` or `a,b`."""
    if get_origin(kind) is Literal and text.lower() in ("all", "none"):
        return get_args(kind) if text.lower() == "all" else ()
    if float in (kind, *get_args(kind)[:1]) and re.fullmatch(r"-?\d+,\d+", text):
        raise ParameterError(f"{key}: {decimal_comma_cure(text)}; or for a list, [{text}]")
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return [word.strip("\"'") for word in re.findall(r"[^\s,]+", text.strip("[]"))]


def _absolute(name: str, folder: Path) -> str:
    """The path as written or, if only that exists, as Windows or macOS meant it."""
    slashed = name.replace("\\", "/")
    spellings = (name, unicodedata.normalize("NFC", slashed), unicodedata.normalize("NFD", slashed))
    paths = [os.path.abspath(folder / os.path.expanduser(each)) for each in spellings]
    return next(filter(os.path.exists, paths), paths[0])


def _anchor_sumo_inputs(options: tuple[str, ...], folder: Path) -> tuple[str, ...]:
    """Make the input files among SUMO's options absolute, so that a run repeats from anywhere."""

    def anchor(files: str) -> str:
        return ",".join(_absolute(file.strip(), folder) for file in files.split(",") if file)

    anchored = []
    for before, word in zip(("", *options), options, strict=False):
        option, equals, files = word.partition("=")
        if _SUMO_INPUT_OPTION.fullmatch(before) and not word.startswith("-"):
            word = anchor(word)
        elif equals and _SUMO_INPUT_OPTION.fullmatch(option):
            word = f"{option}={anchor(files)}"
        anchored.append(word)
    return tuple(anchored)
