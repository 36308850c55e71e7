"""Published 802.11p curves, from two CSV files as a script or a spreadsheet saves them."""

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from twin.config.files import decode
from twin.errors import ParameterError
from twin.radio.outcomes import BIN_M
from twin.study.validation.curves import Configuration, Curve

PDR_FILE, CBR_FILE = "80211p_pdr.csv", "80211p_cbr.csv"


def read_csv_files(folder: Path) -> dict[Configuration, Curve]:
    """Raises ParameterError, with the file and line, for anything that cannot be compared."""
    busy = {key[0]: cbr for key, cbr in _ratios(folder / CBR_FILE, "cbr").items()}
    curves: dict[Configuration, Curve] = {}
    for (given, distance_m), pdr in _ratios(folder / PDR_FILE, "pdr", "distance_m").items():
        curves.setdefault(given, Curve({}, busy.get(given))).pdr[distance_m] = pdr
    if not curves:
        raise ParameterError(f"{folder / PDR_FILE} has no rows: give it at least one curve")
    return curves


def _ratios(path: Path, ratio: str, *distance: str) -> dict[tuple[Any, ...], float]:
    """A column of ratios, by configuration and by the column of distances if there is one."""
    found: dict[tuple[Any, ...], float] = {}
    for place, (value, *numbers) in rows(path, [ratio, *distance, *Configuration._fields]):
        distances_m, given = numbers[: len(distance)], numbers[len(distance) :]
        if not 0 <= value <= 1:
            raise ParameterError(f"{place}: {ratio} is {value:g}: give a ratio from 0 to 1")
        if any(d < 0 or d % BIN_M for d in distances_m):
            raise ParameterError(f"{place}: give distance_m as 0, {BIN_M:g}, {2 * BIN_M:g}, ...")
        if found.setdefault((Configuration(*given), *distances_m), value) != value:
            raise ParameterError(f"{place}: an earlier row gives another {ratio}: keep one")
    return found


def rows(
    path: Path, columns: list[str], text: Sequence[str] = ()
) -> Iterator[tuple[str, list[Any]]]:
    """Each row's place in the file, and its numbers, but for the columns of `text`."""
    try:
        lines = decode(path.read_bytes()).split("\n")
    except OSError as error:
        raise ParameterError(
            f"cannot read {path}: {error.strerror}. Give the folder that holds {PDR_FILE} and "
            f"{CBR_FILE}, which docs/validation.md describes"
        ) from None
    header: list[str] = []
    for number, line in enumerate(lines, 1):
        if not line.strip(',;\t" ') or line.lstrip().lower().startswith(("#", "sep=")):
            continue
        place = f"{path}, line {number}"
        if not header:
            delimiter = max(",;\t", key=line.count)
            header = [name.lower() for name in _cells(line, delimiter, place)]
            if missing := [name for name in columns if name not in header]:
                raise ParameterError(f"{place}: add the missing columns {', '.join(missing)}")
            continue
        cells = _cells(line, delimiter, place)
        if any(cells[len(header) :]):
            raise ParameterError(f"{place} has more cells than the header: write decimals as 0.5")
        row = dict.fromkeys(header, "") | dict(zip(header, cells, strict=False))
        yield place, [row[n] if n in text else _number(row[n], f"{place}: {n}") for n in columns]


def _cells(line: str, delimiter: str, place: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ParameterError(f"{place}: {error}. Save the file as CSV") from None
    return [cell.strip() for cell in cells]


def _number(text: str, place: str) -> float:
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ParameterError(f"{place} is {text!r:.40}: give a number")
    return value
