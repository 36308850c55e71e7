"""The part of a sweep file that says what to show: names of metrics, and plots."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from twin.config import KEYS, SettingsFile
from twin.config.keys import fold
from twin.config.values import read_flag, show
from twin.errors import ParameterError

_PLOT_KEYS = ("x", "y", "lines", "panels", "name", "title", "x_label", "y_label", "log_x", "log_y")


class Plot(NamedTuple):
    name: str
    x: str  # a column, or a metric
    y: str
    lines: tuple[str, ...]
    panels: str | None
    options: dict[str, Any]  # title, x_label, y_label, log_x, log_y


@contextmanager
def at(place: str) -> Iterator[None]:
    """Begin the message of a refusal with the file and line."""
    try:
        yield
    except ParameterError as error:
        raise ParameterError(f"{place}: {error}") from None


def read_plot(file: SettingsFile, table: dict[str, Any], columns: tuple[str, ...]) -> Plot:
    given: dict[str, Any] = {}
    for spelling, value in table.items():
        with at(file.place_of(f"plots.{spelling}")):
            given[fold(spelling)] = _plot_value(fold(spelling), value, columns)
    if not {"x", "y"} <= given.keys():
        raise ParameterError(f"{file.place_of('plots')}: a plot needs both x and y")
    x, y, panels = given.pop("x"), given.pop("y"), given.pop("panels", None)
    others = [column for column in columns if column not in (x, panels)]
    lines = given.pop("lines", ())
    if x in columns:  # a line may have only one value at each x
        lines = (*lines, *(column for column in others if column not in lines))
    return Plot(
        given.pop("name", re.sub(r"[^\w.]", "_", f"{y}_by_{x}")), x, y, lines, panels, given
    )


def _plot_value(key: str, value: Any, columns: tuple[str, ...]) -> Any:
    if key not in _PLOT_KEYS:
        raise ParameterError(f"a plot has no {key}: it takes {', '.join(_PLOT_KEYS)}")
    if key.startswith("log_"):
        return read_flag(key, value)
    if key == "name":
        name = str(value).strip()
        # Under a plain C locale, a file's name can hold only ASCII.
        name = name.encode(encoding := sys.getfilesystemencoding(), "replace").decode(encoding)
        if not re.fullmatch(r"\w[\w .-]{0,99}", name) or name.lower() in ("points", "results"):
            raise ParameterError(
                f"a plot cannot be named {show(value)}: use plain letters, digits and hyphens, "
                "and neither points nor results"
            )
        return name
    if key not in ("x", "y", "lines", "panels"):
        return str(value).strip()
    names = read_names(key, value)
    if key != "lines" and len(names) != 1:
        raise ParameterError(f"{key} takes one name, not {show(value)}")
    for name in names:
        if key == "y" and (name in columns or name in KEYS):
            raise ParameterError(f"y must be a metric, and {name} is a setting")
        if name not in columns and (key in ("lines", "panels") or name in KEYS):
            raise ParameterError(
                f"{name} does not vary in this sweep, in which these do: "
                f"{', '.join(columns) or 'none'}"
            )
    return names if key == "lines" else names[0]


def read_names(key: str, value: Any) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise ParameterError(f'{key} takes dotted names such as "vanet.cbr", not {show(value)}')
    return tuple(dict.fromkeys(fold(name) for name in names))
