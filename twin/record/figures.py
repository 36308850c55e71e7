"""The figures of a summary by dotted key, and as tables."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import polars as pl

_BY_DISTANCE = pl.Schema(
    {
        "technology": pl.String,
        "distance_m": pl.Float64,
        "prr": pl.Float64,
        "samples": pl.Int64,
        "counted_over": pl.String,
    }
)


def metrics_of(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """A list's items go by their index, and a reception ratio by its distance."""
    return dict(_numbers("", summary))


def _numbers(key: str, value: Any) -> Iterator[tuple[str, float | None]]:
    if isinstance(value, list):
        if all(isinstance(item, dict) and "prr" in item for item in value):
            value = {f"{item['distance_m']:g}": item["prr"] for item in value}
        else:
            value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _numbers(f"{key}.{name}" if key else name, inner)
    elif value is None or isinstance(value, int | float):
        yield key, None if value is None else float(value)


def _summary(summary: Mapping[str, Any]) -> pl.DataFrame:
    rows = list(metrics_of(summary).items())
    return pl.DataFrame(rows, {"figure": pl.String, "value": pl.Float64}, orient="row")


def _reception_by_distance(summary: Mapping[str, Any]) -> pl.DataFrame:
    """Of the technologies that had radios."""
    cellular = summary.get("cellular", {})
    rows = [
        {**each, "technology": technology, "counted_over": samples}
        for technology, figures, samples in (
            (
                "cellular",
                cellular.get("users") != 0 and cellular.get("packets"),
                "packets delivered or lost",
            ),
            ("vanet", summary.get("vanet"), "frames times stations on the same channel"),
            ("sidelink", summary.get("sidelink"), "messages times other sidelink radios"),
        )
        if figures and figures.get("stations") != 0
        for each in (figures.get("prr_closest"), *figures.get("prr_by_distance", ()))
        if each
    ]
    return pl.DataFrame(rows, _BY_DISTANCE)


SUMMARY_TABLES: dict[str, Callable[[Mapping[str, Any]], pl.DataFrame]] = {
    "summary": _summary,
    "reception_by_distance": _reception_by_distance,
}
