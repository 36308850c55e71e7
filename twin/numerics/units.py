"""Conversions between the units of settings and those of the kernels."""

import math

US_PER_S = 1_000_000
SUBFRAME_US = 1000
SUBFRAME_S = SUBFRAME_US / US_PER_S


def db_to_linear(level_db: float) -> float:
    """A ratio from dB, or milliwatts from dBm."""
    return math.pow(10.0, level_db / 10.0)


def s_to_us(time_s: float) -> int:
    """Seconds on the integer clock."""
    return round(time_s * US_PER_S)
