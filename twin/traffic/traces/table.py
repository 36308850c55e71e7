"""Traces with a row for each sample: CSV, plain columns and Parquet."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from twin.errors import ParameterError
from twin.traffic.traces.columns import (
    GPSDAT,
    NAME_THEM,
    Columns,
    check_names,
    find_columns,
    guess_names,
    is_header,
)
from twin.traffic.traces.fleet import Fleet
from twin.traffic.traces.samples import Sample, Trace, is_number, read_sample, read_time
from twin.traffic.traces.text import lines_of

# Each row ends in an empty cell, which stands for the columns that the table lacks.
Rows = Callable[[], Iterator[Sequence[Any]]]

_NUMBERS = ("x", "y", "z", "speed", "angle")
_WORDS = ("id", "type", "lane", "edge", "tag")
_SEPARATORS = ";\t|, "
_TITLE_LINES = 50
_JUDGED_ROWS = 5000
_PARQUET_BATCH_ROWS = 100_000
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")  # but no spreadsheet's error, such as #REF!
_DATED_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d \d\d:")
_COMMA_NUMBER = re.compile(r"[-+]?[\d:]*,\d+([eE][-+]?\d+)?")


def open_table(path: Path, given: Sequence[str], fleet: Fleet) -> Trace:
    check_names(given)
    skipped, separator, header = _find_start(path)

    def cells() -> Iterator[tuple[int, list[str]]]:
        return _cells(path, skipped, separator)

    head = [row for _, row in islice(cells(), _JUDGED_ROWS)]
    numbers = [cell for row in head for cell in row if is_number(cell.replace(",", "."))]
    commas, points = (sum(mark in cell for cell in numbers) for mark in ",.")
    # Ids such as 1.2 may stand beside decimal commas.
    mend = _with_points if commas > points else list
    head = [mend(_words(row) if separator == " " else row) for row in head]
    guessed = () if given or header else guess_names(path, head)
    names = given or header or guessed

    def rows() -> Iterator[list[str]]:
        for line, row in cells():
            if len(row) != len(names) and separator == " ":
                row = _words(row)
            if len(row) < len(names) or any(row[len(names) :]):
                raise ParameterError(
                    f"{path}, line {line}: {len(row)} values under {len(names)} column names. "
                    f"Mend that line, or {NAME_THEM}"
                )
            yield [*mend(row), ""]

    trace = _trace(path, rows, find_columns(path, names), fleet)
    if guessed == GPSDAT:
        return replace(trace, samples=lambda: _first_of_each_second(trace.samples()))
    return replace(trace, guessed_columns=guessed)


def open_parquet(path: Path, given: Sequence[str], fleet: Fleet) -> Trace:
    import polars as pl  # late: a live run does without

    def refusal(error: Exception) -> ParameterError:
        cause = str(error).partition("\n")[0]
        return ParameterError(f"{path} is not valid Parquet ({cause}): write it again, with names")

    check_names(given)
    try:
        table = pl.scan_parquet(path, glob=False)
        names = table.collect_schema().names()
    except (pl.exceptions.PolarsError, OSError) as error:
        raise refusal(error) from error
    if given and len(given) != len(names):
        raise ParameterError(f"{path} has {len(names)} columns, not {len(given)}: {NAME_THEM}")
    columns = find_columns(path, given or names)
    table = table.select(
        *(
            (pl.nth(i).cast(pl.String).fill_null("") if field in _WORDS else pl.nth(i)).alias(field)
            for field, i in columns.number.items()
        ),
        lacking=pl.lit(""),
    )

    def rows() -> Iterator[Sequence[Any]]:
        first_row = 0
        try:
            while (batch := table.slice(first_row, _PARQUET_BATCH_ROWS).collect()).height:
                yield from batch.iter_rows()
                first_row += batch.height
        except (pl.exceptions.PolarsError, OSError) as error:
            raise refusal(error) from error

    selected = {field: i for i, field in enumerate(columns.number)}
    return _trace(path, rows, columns._replace(number=selected), fleet)


def _trace(path: Path, rows: Rows, columns: Columns, fleet: Fleet) -> Trace:
    """In SUMO's tables, vehicles are on a lane, and persons and containers on an edge."""
    index, from_sumo = columns.number, columns.from_sumo
    numbers, words = (itemgetter(*(index.get(f, -1) for f in fs)) for fs in (_NUMBERS, _WORDS))
    when = itemgetter(index.get("date", -1), index["time"])
    scales = [columns.scale.get(field, 1.0) for field in _NUMBERS]
    is_scaled = set(scales) != {1.0}
    has_lanes, has_edges = "lane" in index, "edge" in index
    tells_by_place = (has_lanes and has_edges) or (from_sumo and (has_lanes or has_edges))

    def is_vehicle(name: str, type_id: str, lane: str, edge: str, tag: str) -> bool:
        if tells_by_place and (lane or edge or not has_edges):
            return bool(lane)
        if tag in ("person", "container"):
            return False
        return columns.vehicles_only or not fleet.is_person(name, type_id)

    def samples() -> Iterator[Sample]:
        last, time, time_us = None, None, 0
        for row in rows():
            if when(row) != last:
                date, time = last = when(row)
                is_dated = _DATED_TIME.match(both := f"{date} {time}")
                time_us = read_time(path, both if is_dated else time, columns.scale["time"])
            name, type_id, lane, edge, tag = words(row)
            if name and is_vehicle(name, type_id, lane, edge, tag):
                s = read_sample(path, time_us, name, numbers(row), type_id, lane)
                if is_scaled:
                    s = Sample._make((*s[:2], *map(float.__mul__, scales, s[2:7]), *s[7:]))
                yield s
            elif not name and is_number(row[index["x"]]):
                raise ParameterError(f"{path}: a row at the time {time} has no id: give it one")
            elif from_sumo or not name:
                yield Sample(time_us)

    marks_persons = columns.vehicles_only or tells_by_place or "tag" in index
    return Trace(path, samples, from_sumo, marks_persons, columns.in_degrees)


def _find_start(path: Path) -> tuple[int, str, list[str]]:
    """How many lines stand above the rows, the separator, and the header if there is one."""
    unknown: list[str] = []
    for number, line in enumerate(islice(lines_of(path), _TITLE_LINES)):
        for separator in _SEPARATORS:
            cells = _split(line.lstrip("#% "), separator)
            values = sum(is_number(cell.replace(",", ".")) for cell in cells)
            if len(cells) >= 3 and values < 2 and is_header(cells):
                # A title's words may look like a header, but its commas then stay in them.
                if separator != " " or not any(mark in line for mark in ";,|"):
                    return number + 1, separator, cells
            elif len(cells) >= 4 and values >= 2 and not _COMMENT.match(line):
                above = _split(unknown[-1], separator) if unknown else []
                return number, separator, above if len(above) == len(cells) else []
        if line.strip() and not _COMMENT.match(line):
            unknown.append(line)
    return 0, ";", []


def _split(line: str, separator: str) -> list[str]:
    cells = line.split(None if separator == " " else separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip().strip('"') for cell in cells]


def _cells(path: Path, skipped: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither empty nor a comment, with the number of its line."""
    lines: Iterator[str] = islice(lines_of(path), skipped, None)
    if separator == " ":
        lines = (line.replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    try:
        for row in reader:
            cells = list(map(str.strip, row))
            if any(cells) and not _COMMENT.match(cells[0]):
                yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise ParameterError(f"{path} is not valid CSV ({error}): save it again as CSV") from error


def _words(row: list[str]) -> list[str]:
    """Without the empty cells that aligned columns leave."""
    return [cell for cell in row if cell]


def _with_points(row: list[str]) -> list[str]:
    return [cell.replace(",", ".") if _COMMA_NUMBER.fullmatch(cell) else cell for cell in row]


def _first_of_each_second(samples: Iterator[Sample]) -> Iterator[Sample]:
    """gpsdat cuts its times to whole seconds."""
    last_us: dict[str, int] = {}
    for sample in samples:
        if last_us.get(sample.id) != sample.time_us:
            last_us[sample.id] = sample.time_us
            yield sample
