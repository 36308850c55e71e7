"""The link models, by name: from a transmission's SINR to whether it is decoded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twin.numerics.arrays import Floats
from twin.numerics.jit import inline, unsigned
from twin.numerics.units import db_to_linear
from twin.numerics.vectormath import log10


class LinkModel(NamedTuple):
    """Every model is a curve of errors against SINR. With no points, it is a step."""

    threshold: float
    sinr_db: Floats
    errors: Floats


def threshold(sinr_db: float) -> LinkModel:
    """Equation (13): a transmission succeeds from γth."""
    return LinkModel(db_to_linear(sinr_db), np.zeros(0), np.zeros(0))


def error_curve(sinr_db: ArrayLike, errors: ArrayLike) -> LinkModel:
    """Linear between its points, and flat beyond them."""
    return LinkModel(0.0, np.array(sinr_db, float), np.array(errors, float))


LINK_MODELS: dict[str, Callable[..., LinkModel]] = {"threshold": threshold, "curve": error_curve}


@inline
def is_lost(link: LinkModel, sinr: float, draw: float) -> bool:
    """`draw` is uniform, and decides on a curve."""
    if link.errors.size == 0:
        return sinr < link.threshold
    return draw < _error_rate(link.sinr_db, link.errors, 10.0 * log10(sinr))


@inline
def _error_rate(curve_db: Floats, errors: Floats, sinr_db: float) -> float:
    last = errors.size - 1
    if sinr_db <= curve_db[0] or sinr_db >= curve_db[last]:
        return float(errors[0 if sinr_db <= curve_db[0] else last])
    low, span = 0, last
    while span > 1:  # a bisection without a branch to mispredict
        half = span // 2
        low += half * (curve_db[unsigned(low + half)] <= sinr_db)
        span -= half
    slope = (errors[low + 1] - errors[low]) / (curve_db[low + 1] - curve_db[low])
    return float(errors[low] + slope * (sinr_db - curve_db[low]))
