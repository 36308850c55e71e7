"""Figures for print: one style, and curves with their intervals."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import polars as pl

from twin.errors import require
from twin.view import palette

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = tuple(colour for colour in palette.SERIES if colour != palette.YELLOW)
MARKERS = "os^Dv<>PX"  # for grey print
FORMATS = ("png", "pdf")

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a $ in a user's name stays a $
}


def files_of(name: str) -> list[str]:
    return [f"{name}.{format}" for format in (*FORMATS, "csv")]


@contextmanager
def new_figure(width_in: float, height_in: float) -> Iterator["Figure"]:
    """Draw and render inside the block. The user's own matplotlib state is left alone."""
    with require("matplotlib", extra="figures").rc_context(_STYLE):
        figures = require("matplotlib.figure", extra="figures")
        yield figures.Figure((width_in, height_in), layout="constrained")


def draw_curve(axes: "Axes", rows: pl.DataFrame, x: str, look: int, **style: Any) -> None:
    """Estimates against the column `x`, with bars for ci_low to ci_high, and x_low to x_high."""

    def bars(centre: str, low: str, high: str) -> Any:
        widths = rows.select(a=pl.col(centre) - pl.col(low), b=pl.col(high) - pl.col(centre))
        return widths.fill_null(0).to_numpy().T

    style = {"color": COLOURS[look % len(COLOURS)], "marker": MARKERS[look % len(MARKERS)], **style}
    axes.errorbar(
        rows[x].to_numpy(),
        rows["mean"].to_numpy(),
        yerr=bars("mean", "ci_low", "ci_high"),
        xerr=bars(x, "x_low", "x_high") if "x_low" in rows else None,
        elinewidth=0.7,
        capsize=1.5,
        capthick=0.7,
        **style,
    )


def render(figure: "Figure", name: str, rows: pl.DataFrame) -> dict[str, bytes | pl.DataFrame]:
    """A figure's files by name, with the rows that it shows."""
    files: dict[str, bytes | pl.DataFrame] = {f"{name}.csv": rows}
    for format in FORMATS:
        image = io.BytesIO()
        undated = {"CreationDate": None} if format == "pdf" else None
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # a missing glyph
            figure.savefig(image, format=format, dpi=200, metadata=undated)
        files[f"{name}.{format}"] = image.getvalue()
    return files
