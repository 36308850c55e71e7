"""The macro-cell law between a vehicle and a base station: TR 36.885 A.1.4."""

import math

from twin.numerics.jit import inline
from twin.numerics.vectormath import from_db, log10
from twin.radio.paths import Paths, Propagation, level_m2

_LOG_2_GHZ = math.log10(2.0)
_FRIIS_DB = 20.0 * math.log10(4.0 * math.pi / 0.299792458)  # free space over 1 m at 1 GHz


@inline
def macro_db(log_distance: float, log_carrier: float) -> float:
    """TR 36.885 A.1.4's 128.1 + 37.6 log(d / km) at 2 GHz, with TR 36.942's carrier term.

    Unlike the reports', the loss is never less than in free space.
    """
    loss_db = 128.1 + 37.6 * (log_distance - 3.0) + 21.0 * (log_carrier - _LOG_2_GHZ)
    return max(loss_db, _FRIIS_DB + 20.0 * (log_distance + log_carrier))


@inline
def macro_v2i(propagation: Propagation, paths: Paths, k: int, mast_m: float) -> float:
    """`mast_m` is how much higher above its ground the far end's antenna is."""
    distance_m2 = level_m2(paths, k) + (paths.dz_m[k] + mast_m) ** 2
    loss_db = macro_db(0.5 * log10(max(distance_m2, 1.0)), propagation.log_carrier)
    return propagation.v2i_antennas * from_db(paths.shadow_db[k] - loss_db)
