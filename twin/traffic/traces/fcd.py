"""SUMO's floating car data (FCD) as a stream of frames, from XML, CSV or Parquet."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from twin.errors import ParameterError
from twin.traffic.clock import show, text_to_us
from twin.traffic.roster import States
from twin.traffic.xmlfiles import encoding_of, open_bytes, root_name, tags

_NEEDED = ("time", "id", "x", "y", "speed", "angle")
_FIELDS = (*_NEEDED, "type", "lane", "edge")
_NUMBERS = slice(2, 6)
# A table's columns are named after the first thing written, which may be a person.
_COLUMN_PREFIXES = ("timestep_", "vehicle_", "person_", "container_")
_SEPARATORS = ";,\t| "
_HEAD_BYTES = 4096
_PARQUET_BATCH_ROWS = 100_000
_REWRITE = "write the trace again with SUMO's --fcd-output"

# The values of _FIELDS, as text or numbers; empty or None where there is none.
Row = Sequence[Any]


class Frame(NamedTuple):
    """One time step. Positions are in the trace's own unit, which may be degrees."""

    time_us: int
    states: States
    types: Sequence[str | None]


def trace_format(path: Path) -> Literal["xml", "csv", "parquet"] | None:
    """Judged by content. None for XML of another kind, and for what is no table."""
    head = _head(path)
    if head.startswith(b"PAR1"):
        return "parquet"
    # Only ASCII is looked for, so this serves for any encoding, with or without its mark.
    text = head.decode("ascii", errors="ignore").replace("\0", "").lstrip()
    if text.startswith("<"):
        return "xml" if root_name(path) == "fcd-export" else None
    if ".csv" in path.name.lower() or any(map(_find_header, text.splitlines())):
        return "csv"
    return None


def read_frames(path: Path, is_vehicle_type: Callable[[str], bool]) -> Iterator[Frame]:
    """The frames in rising order of time, without persons and containers.

    A table does not say what a row is. Persons and containers are on an edge, vehicles on a
    lane; `is_vehicle_type` decides where the table has neither.
    """
    kind = trace_format(path)
    rows = {"xml": _xml_rows, "parquet": _parquet_rows}.get(kind or "", _csv_rows)(path)

    def is_vehicle(row: Row) -> bool:
        lane, edge = row[7:]
        return bool(row[1] and (kind == "xml" or lane or (not edge and is_vehicle_type(row[6]))))

    last_us = None
    for time, group in groupby(rows, key=itemgetter(0)):
        try:
            time_us = text_to_us(str(time))
        except ValueError:
            raise _bad_number(path, "the time", time) from None
        if last_us is not None and time_us <= last_us:
            raise ParameterError(
                f"{path}: the time {show(time_us)} follows {show(last_us)}: sort the trace by time"
            )
        last_us = time_us
        yield _frame(path, time_us, list(filter(is_vehicle, group)))


def _frame(path: Path, time_us: int, rows: list[Row]) -> Frame:
    columns = list(zip(*rows, strict=True)) or [()] * len(_FIELDS)
    ids = columns[1]
    if len(set(ids)) < len(ids):
        twice = next(name for name in ids if ids.count(name) > 1)
        raise ParameterError(f"{path}: {twice!r} stands twice at {show(time_us)}: {_REWRITE}")
    numbers = []
    for field, column in zip(_FIELDS[_NUMBERS], columns[_NUMBERS], strict=True):
        try:
            values = np.fromiter(map(float, column), np.float64, len(column))
        except (TypeError, ValueError):
            values = np.array([_number_or_nan(value) for value in column])
        for i in np.flatnonzero(~np.isfinite(values)):
            raise _bad_number(path, f"{field} of {ids[i]!r} at {show(time_us)}", column[i])
        numbers.append(values)
    numbers.insert(2, np.zeros(len(ids)))
    return Frame(time_us, States(ids, *numbers), columns[6])


def _number_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def _bad_number(path: Path, what: str, value: Any) -> ParameterError:
    if value in (None, ""):
        return ParameterError(
            f"{path}: {what} is missing: {_REWRITE}, with the attributes x, y, speed and angle"
        )
    return ParameterError(
        f"{path}: {what} is {value!r}: write a finite number, with a decimal point and no unit"
    )


def _xml_rows(path: Path) -> Iterator[Row]:
    time, attribute_names = None, _FIELDS[1:]
    for _, name, attributes in tags(path):
        if name == "vehicle":
            if "edge" in attributes and "lane" not in attributes:
                raise ParameterError(
                    f"{path} comes from SUMO's mesoscopic model (mesosim), which gives no true "
                    f"vehicle positions: {_REWRITE} and `--mesosim false`"
                )
            if not attributes.get("id"):
                raise ParameterError(f"{path}: a vehicle at {time} s has no id: {_REWRITE}")
            yield (time, *map(attributes.get, attribute_names))
        elif name == "timestep":
            time = attributes.get("time")
            yield (time, *[None] * len(attribute_names))


def _csv_rows(path: Path) -> Iterator[Row]:
    encoding = encoding_of(_head(path))
    with open_bytes(path) as file, io.TextIOWrapper(file, encoding, newline="") as text:
        try:
            # A spreadsheet may put a title, or its "sep=;", above the header.
            headers = ((n, _find_header(line)) for n, line in zip(range(1, 20), text, strict=False))
            header_line, header = next(((n, h) for n, h in headers if h), (0, None))
            separator, names = header or (";", [])
            pick = itemgetter(*_columns(path, names))
            reader = csv.reader(text, delimiter=separator, skipinitialspace=separator != " ")
            for cells in reader:
                if len(cells) != len(names) and any(map(str.strip, cells)):
                    if len(cells) < len(names) or any(cells[len(names) :]):
                        raise ParameterError(
                            f"{path}, line {header_line + reader.line_num}: {len(cells)} values "
                            f"under {len(names)} column names. Mend that line, or {_REWRITE}"
                        )
                    del cells[len(names) :]
                if any(map(str.strip, cells)):
                    cells.append("")  # stands for the columns that are missing
                    yield tuple(map(str.strip, pick(cells)))
        except UnicodeError as error:
            raise ParameterError(f"{path} is not valid UTF-8: save it as CSV in UTF-8") from error
        except csv.Error as error:
            raise ParameterError(f"{path} is not valid CSV ({error}): {_REWRITE}") from error


def _parquet_rows(path: Path) -> Iterator[Row]:
    import polars as pl  # late: a live run does without

    try:
        table = pl.scan_parquet(path, glob=False)
        names = table.collect_schema().names()
        columns = [pl.nth(i) if i < len(names) else pl.lit(None) for i in _columns(path, names)]
        columns[1] = columns[1].cast(pl.String)
        table = table.select(c.alias(field) for c, field in zip(columns, _FIELDS, strict=True))
        first_row = 0
        while (batch := table.slice(first_row, _PARQUET_BATCH_ROWS).collect()).height:
            yield from batch.iter_rows()
            first_row += batch.height
    except (pl.exceptions.PolarsError, OSError) as error:
        raise ParameterError(f"{path} is not valid Parquet ({error}): {_REWRITE}") from error


def _columns(path: Path, names: Iterable[str]) -> list[int]:
    """Where each of _FIELDS stands; one past the last column for an optional one that does not."""
    fields = [_field(name) for name in names]
    if missing := [field for field in _NEEDED if field not in fields]:
        raise ParameterError(
            f"{path} is no complete FCD trace: it has no column for {', '.join(missing)}. "
            f"Keep the header, or {_REWRITE}"
        )
    return [fields.index(field) if field in fields else len(fields) for field in _FIELDS]


def _field(column_name: str) -> str:
    name = "_".join(column_name.lower().replace("-", " ").split())
    for prefix in _COLUMN_PREFIXES:
        name = name.removeprefix(prefix)
    return name


def _find_header(line: str) -> tuple[str, list[str]] | None:
    """The separator and the column names, if this line is the header of an FCD table."""
    for separator in _SEPARATORS:
        names = [name.strip(' "') for name in line.rstrip("\r\n").split(separator)]
        if {"time", "id"} <= set(map(_field, names)):
            return separator, names
    return None


def _head(path: Path) -> bytes:
    with open_bytes(path) as file:
        return file.read(_HEAD_BYTES)
