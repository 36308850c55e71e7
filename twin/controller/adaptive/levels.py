"""Tables over a user's power: level m is 6 m dB below its full power."""

import math

from twin.numerics.arrays import Floats
from twin.numerics.jit import inline

LEVELS, LEVEL_RATIO = 12, 4.0


@inline
def at_power(table: Floats, share: float) -> float:
    """Between the levels, at a share of the full power. At none it is 0."""
    if share <= 0.0:
        return 0.0
    level = min(max(-math.log(share) / math.log(LEVEL_RATIO), 0.0), LEVELS - 1.0)
    above = min(int(level), LEVELS - 2)
    high, low = table[above], table[above + 1]
    return float(high * (low / high) ** (level - above) if low > 0 else high * (1 + above - level))
