"""A logarithm and an exponential in plain arithmetic, good to 1e-10.

A call to the C library's versions keeps a loop from being vectorised; these do not.
"""

import math

import numpy as np

from twin.numerics.jit import inline

_LN_2 = math.log(2.0)
_LN_10 = math.log(10.0)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inline
def ln(x: float) -> float:
    """Natural logarithm of a positive, normal number."""
    # x = 2^exponent · m with m between √½ and √2; then ln m = 2 artanh((m − 1) / (m + 1)).
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    m = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    series = 2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9 + z * (2 / 11)))))
    return float(np.int32(exponent) * _LN_2 + s * series)


@inline
def log10(x: float) -> float:
    return ln(x) * (1.0 / _LN_10)


@inline
def from_db(level_db: float) -> float:
    """10^(level / 10), for levels within ±3000 dB."""
    octaves = level_db * (_LN_10 / (10.0 * _LN_2))
    whole = np.floor(octaves + 0.5)
    y = (octaves - whole) * _LN_2
    tail = 1 / 120 + y * (1 / 720 + y * (1 / 5040 + y * (1 / 40320 + y * (1 / 362880))))
    series = 1.0 + y * (1.0 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * tail))))
    return float(series * np.int64((np.int64(whole) + 1023) << 52).view(np.float64))
