"""Bulky data as text that the page unpacks when it needs it."""

import base64
import gzip
import json
from typing import Any

import polars as pl


def pack(data: Any) -> str:
    """JSON, gzipped, in base64. A data frame becomes a list for each column."""
    text = json.dumps(data, separators=(",", ":"), default=_columns, allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()


def tenths(value: pl.Expr) -> pl.Expr:
    """Whole tenths, which pack far better than floats. Null if not finite."""
    return (value * 10).round().cast(pl.Int64, strict=False)


def _columns(frame: pl.DataFrame) -> dict[str, list[Any]]:
    return frame.to_dict(as_series=False)
