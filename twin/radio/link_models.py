"""The link models, by name: from a transmission's SINR to whether it is decoded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twin.numerics.arrays import Flags, Floats
from twin.numerics.jit import inline, kernel, unsigned
from twin.numerics.units import db_to_linear
from twin.numerics.vectormath import log10


class LinkModel(NamedTuple):
    """Errors against SINR: the curve through the points, or else a step at `threshold`."""

    threshold: float
    is_averaged: bool  # over fast fading, so that the step is smooth and no fading is drawn
    sinr_db: Floats
    errors: Floats


def threshold(sinr_db: float) -> LinkModel:
    """β of equation (13): a transmission succeeds from γth."""
    return LinkModel(db_to_linear(sinr_db), False, np.zeros(0), np.zeros(0))


def error_curve(sinr_db: ArrayLike, errors: ArrayLike) -> LinkModel:
    """Linear between its points, and flat beyond them."""
    return LinkModel(0.0, False, np.array(sinr_db, float), np.array(errors, float))


def averaged(ten_percent_sinr_db: float) -> LinkModel:
    """The one family for LTE, NR and 802.11p: `averaged_error_rate`, with 10 % errors here."""
    return LinkModel(db_to_linear(ten_percent_sinr_db), True, np.zeros(0), np.zeros(0))


LINK_MODELS: dict[str, Callable[..., LinkModel]] = {
    "threshold": threshold,
    "curve": error_curve,
    "averaged": averaged,
}


@inline
def averaged_error_rate(margin: float) -> float:
    """At an SINR of `margin` times that of 10 % errors.

    The fifth power is a fit to WiLabV2Xsim's link-level curves of both LTE and 802.11p (Todisco et
    al., IEEE Access, 2021), whose own exponents lie between 4.7 and 6.2.
    """
    return 1.0 / (1.0 + 9.0 * margin * (margin * margin) * (margin * margin))


@inline
def is_lost(link: LinkModel, sinr: float, draw: float) -> bool:
    """`draw` is uniform, and decides on a curve."""
    if link.is_averaged:
        return draw < averaged_error_rate(sinr / link.threshold)
    if link.errors.size == 0:
        return sinr < link.threshold
    return draw < _error_rate(link.sinr_db, link.errors, 10.0 * log10(sinr))


@kernel
def mark_lost(link: LinkModel, margin: float, sinr: Floats, draw: Floats, lost: Flags) -> None:
    """`is_lost` for each of `margin` times these SINRs. But for a curve, the loop is vectorised."""
    if link.is_averaged:
        scale = margin / link.threshold
        for k in range(sinr.size):
            lost[k] = draw[k] < averaged_error_rate(scale * sinr[k])
    else:
        for k in range(sinr.size):
            lost[k] = sinr[k] == 0.0 or is_lost(link, margin * sinr[k], draw[k])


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
