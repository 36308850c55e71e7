"""IEEE 802.11p in 10 MHz: timing, rates and when a frame is decoded."""

from typing import NamedTuple

from twin.numerics.arrays import Floats
from twin.numerics.jit import inline, unsigned
from twin.numerics.vectormath import log10

BANDWIDTH_HZ = 10e6
SLOT_US = 13
SIFS_US = 32
SYMBOL_US = 8
PREAMBLE_US = 40  # with the SIGNAL field

# (AIFSN, CWmin). A broadcast is never retried, so the window never grows.
ACCESS_CATEGORIES = {"vo": (2, 3), "vi": (3, 7), "be": (6, 15), "bk": (9, 15)}

# By rate in Mbit/s, as WiLabV2Xsim derives them.
SINR_THRESHOLDS_DB = {3: 4.1, 4.5: 5.6, 6: 6.5, 9: 9.0, 12: 11.7, 18: 15.5, 24: 19.9, 27: 22.0}


class Phy(NamedTuple):
    """What all stations share."""

    power_mw: float
    noise_mw: float
    preamble_mw: float
    energy_mw: float
    sinr_threshold: float
    curve_sinr_db: Floats  # with `curve_errors`, replaces the threshold unless empty
    curve_errors: Floats
    bits_per_symbol: int
    header_bytes: int
    aifs_us: int
    window: int
    lifetime_us: int
    half_duplex: bool
    fading: bool
    range_m: float  # a frame is meant for the stations closer than this
    near_m: float


@inline
def airtime_us(phy: Phy, payload_bytes: int) -> int:
    bits = 22 + 8 * (payload_bytes + phy.header_bytes)  # 16 service bits and 6 tail bits
    return PREAMBLE_US + SYMBOL_US * -(-bits // phy.bits_per_symbol)


@inline
def is_corrupted(phy: Phy, sinr: float, draw: float) -> bool:
    """Whether a frame fails at its worst SINR; `draw` is uniform, and decides on an error curve."""
    if phy.curve_errors.size == 0:
        return sinr < phy.sinr_threshold
    return draw < _error_rate(phy.curve_sinr_db, phy.curve_errors, 10.0 * log10(sinr))


@inline
def _error_rate(curve_db: Floats, errors: Floats, sinr_db: float) -> float:
    """Linear between the points, and flat beyond them."""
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
