"""Slow random processes of a link, without state.

Each is a function of the link's key and of `travelled`: the sum of its two ends' odometers, in
decorrelation distances. Both directions of a link agree.
"""

import math

import numpy as np

from twin.numerics.draws import bell, mix
from twin.numerics.jit import inline

# A value that is held over a length L has the correlation max(0, 1 − x/L), and exp(−x) is the
# mixture of these with L ~ Gamma(2). Four lengths, at its odd octiles, come within 0.03 of it.
_HOLDS = (0.609, 1.305, 2.118, 3.607)


@inline
def held(link: int, travelled: float, process: int) -> int:
    """A key that changes once per unit travelled, at a phase of the link's own.

    `process`, 0 to 7, picks one of the link's independent processes.
    """
    phase = np.int32((link >> (8 * process)) & 0xFF) / 256.0
    return mix(link ^ (8 * int(travelled + phase) + process))


@inline
def shadow(link: int, travelled: float) -> float:
    """Gaussian with unit variance, and the correlation exp(−Δ travelled): TR 36.885 A.1.4."""
    total = bell(held(link, travelled * (1.0 / _HOLDS[0]), 0))
    total += bell(held(link, travelled * (1.0 / _HOLDS[1]), 1))
    total += bell(held(link, travelled * (1.0 / _HOLDS[2]), 2))
    total += bell(held(link, travelled * (1.0 / _HOLDS[3]), 3))
    return total * (1.0 / math.sqrt(4.0))
