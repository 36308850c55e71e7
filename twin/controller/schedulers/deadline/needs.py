"""What each user's next block needs, and what it is worth."""

from typing import NamedTuple

import numpy as np

from twin.controller.adaptive.clusters import Clusters
from twin.controller.adaptive.link_adaptation import ANY, Link, lowest_mcs
from twin.numerics.arrays import Floats, Indices, Records, record_type
from twin.numerics.jit import inline, kernel, signed
from twin.numerics.units import SUBFRAME_US
from twin.numerics.vectormath import ln

_FAIRNESS = 0.15  # a user that loses all its packets counts (1 + this) / this times
_URGENT_US, _LAST_US = 40_000, 10_000  # a packet counts twice with this time left, and most at this
_PER_WAITED_CYCLE = 0.05

NEED = record_type(
    worth=np.float64,  # of its next block; 0 if it has none
    weight=np.float64,  # that worth for each unit of ln(1 + SINR)
    least_sinr=np.float64,
    most_sinr=np.float64,
    parcel=np.int32,
    left_bytes=np.int32,  # of that parcel
    subframes=np.int32,  # of this cycle, in which that is still in time
    held=np.int32,  # grants so far
    demand=np.int32,
)


class Knowledge(NamedTuple):
    """All that the base stations know beyond their problems. Arrays are by user."""

    link: Link
    clusters: Clusters
    parcels: Records  # (users, S)
    lost_share: Floats  # of its latest packets
    waited_cycles: Indices
    shortage: Floats  # the share of its latest cycles in which it could have used another grant
    best_sinr: Floats  # alone on a dedicated resource at full power, less the margin
    margin: Floats  # (users, bands), of the outer loop
    background: Floats  # (users, bands): noise and measured interference, over the noise
    power_is_fixed: bool


@kernel
def next_need(known: Knowledge, user: int, need: Records) -> None:
    """Bring a user's need up to its grants so far."""
    if need.left_bytes <= 0 and need.parcel + 1 < known.parcels.shape[1]:
        need.parcel += 1
        need.left_bytes = known.parcels[user, need.parcel].bytes
    need.worth = need.weight = 0.0
    if need.left_bytes <= 0 or need.held >= need.demand:
        return
    link, parcel, left_bytes = known.link, known.parcels[user, need.parcel], signed(need.left_bytes)
    full_bytes, need.subframes = link.bytes[link.bytes.size - 1], parcel.left_us // SUBFRAME_US
    if parcel.process != ANY:
        payload_bytes = left_bytes
        need.most_sinr = min(parcel.retry_sinr, 0.8 * known.best_sinr[user])
        need.least_sinr = 0.5 * need.most_sinr
    else:  # the fewest blocks, of equal size
        blocks = -(-left_bytes // full_bytes)
        mcs = lowest_mcs(link, -(-left_bytes // blocks))
        payload_bytes = min(left_bytes, link.bytes[mcs])
        need.least_sinr, need.most_sinr = link.sinr[0], link.sinr[mcs] * link.headroom
    need.worth = payload_bytes / full_bytes * _priority(known, user, parcel, left_bytes)
    need.weight = need.worth / ln(1.0 + need.most_sinr)


@inline
def _priority(known: Knowledge, user: int, parcel: Records, left_bytes: int) -> float:
    """Only a whole packet counts, so its worth is spread over the bytes that it still lacks."""
    finishing = parcel.size_bytes / (parcel.packet_bytes - parcel.bytes + left_bytes)
    fairness = (1.0 + _FAIRNESS) / (1.0 + _FAIRNESS - known.lost_share[user])
    urgency = 1.0 + _URGENT_US / max(parcel.left_us, _LAST_US)
    return float(finishing * fairness * (urgency + _PER_WAITED_CYCLE * known.waited_cycles[user]))
