"""802.11p's side of ETSI TR 103 766 6.3: sharing one channel with the sidelink."""

import math
from typing import NamedTuple

from twin.numerics.jit import inline


class CoChannel(NamedTuple):
    preamble_mw: float = math.inf  # from which a station decodes the sidelink's inserted preamble
    superframe_us: int = 0  # of method A; 0: the time is not split
    opens_us: int = 0  # within it, where 802.11p may begin frames
    closes_us: int = 0


@inline
def released_us(method: CoChannel, generated_us: int) -> int:
    """Method A, enhanced: a whole superframe's arrivals are spread evenly over 802.11p's part.

    Else all that came in the sidelink's part would contend at its end.
    """
    if method.superframe_us == 0:
        return generated_us
    usable_us = method.closes_us - method.opens_us
    since_us = (generated_us - method.closes_us) % method.superframe_us
    opening_us = generated_us - since_us + method.superframe_us - usable_us
    return int(opening_us + since_us * usable_us // method.superframe_us)
