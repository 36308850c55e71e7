"""Power control by interference prices (Huang, Berry and Honig, IEEE JSAC 24(5), 2006).

A grant is worth `weight` · ln(1 + SINR), up to the SINR that its payload needs. Each receiver
announces what more interference would cost it, and each sender takes the power at which its own
gain equals what it costs the others.
"""

import numpy as np

from twin.controller.adaptive.clusters import Clusters, coupling
from twin.numerics.arrays import Flags, Floats, Ints, Records, Singles, record_type
from twin.numerics.jit import entry, kernel, signed
from twin.numerics.vectormath import ln
from twin.radio.air import DEDICATED

LEAST_POWER_MW = 1e-4  # −40 dBm: TS 36.101 6.3.2
SETTLING_ROUNDS = 12
SLACK = 1.03  # powers aim this far above an MCS's SINR, since the rounds end before they settle
FULL_POWER_COST = 0.01  # of a grant's weight: for those who announce no price

# One user on a resource. Interference is in multiples of its receiver's noise.
GRANT = record_type(
    user=np.int64,
    parcel=np.int64,
    weight=np.float64,
    least_sinr=np.float64,
    most_sinr=np.float64,
    gain=np.float64,  # of its own link, less the margin
    background=np.float64,  # noise, and the interference that nobody announces
    cost_per_mw=np.float64,  # besides the prices
    limit_mw=np.float64,
    power_mw=np.float64,
    disturbance=np.float64,
    price=np.float64,  # of a unit of interference
)


@kernel
def balance(grants: Records, cross: Singles, rounds: int, is_fixed: bool) -> None:
    """Set the powers and prices on one resource. cross[a, b] is at a's receiver from b, or 0."""
    for _ in range(rounds):
        for a in range(grants.size):
            own = grants[a]
            disturbance, cost = own.background, own.cost_per_mw
            for b in range(grants.size):
                disturbance += cross[a, b] * grants[b].power_mw
                cost += cross[b, a] * grants[b].price
            unit_mw = disturbance / own.gain  # for an SINR of 1
            wanted_mw = min(own.weight / cost - unit_mw, SLACK * own.most_sinr * unit_mw)
            wanted_mw = max(wanted_mw, SLACK * own.least_sinr * unit_mw, LEAST_POWER_MW)
            if wanted_mw < own.limit_mw and not is_fixed:  # it can make up for interference
                own.power_mw, own.price = wanted_mw, cost * wanted_mw / disturbance
            else:
                sinr = own.limit_mw / unit_mw
                own.power_mw = own.limit_mw
                own.price = own.weight * min(sinr, own.most_sinr) / ((1.0 + sinr) * disturbance)


@kernel
def total_worth(grants: Records, cross: Singles) -> float:
    """Of the grants on one resource; −∞ if one of them would get nothing through."""
    total = 0.0
    for a in range(grants.size):
        own = grants[a]
        disturbance = own.background
        for b in range(grants.size):
            disturbance += cross[a, b] * grants[b].power_mw
        own.disturbance, sinr = disturbance, own.power_mw * own.gain / disturbance
        if sinr < 0.9 * own.least_sinr:
            return -np.inf
        total += own.weight * ln(1.0 + min(sinr, own.most_sinr)) - own.cost_per_mw * own.power_mw
    return float(total)


@entry
def control_powers(
    clusters: Clusters,
    pairs: Records,
    order: Ints,
    start: Ints,
    is_given: Flags,
    sinr_range: tuple[float, float],
    margin: Floats,
    background: Floats,
) -> None:
    """Lower the powers of any scheduler's pairs, all of one weight, except those that it gave."""
    for group in range(start.size - 1):
        sharing = order[start[group] : start[group + 1]]
        grants = np.zeros(sharing.size, GRANT)
        cross = np.zeros((sharing.size, sharing.size), np.float32)
        for a, own in enumerate(grants):
            pair = pairs[sharing[a]]
            user, band = signed(pair.user), int(pair.channel != DEDICATED)
            own.weight, (own.least_sinr, own.most_sinr) = 1.0, sinr_range
            if is_given[sharing[a]]:
                own.least_sinr = np.inf
            own.gain = clusters.own[user] / margin[user, band]
            own.background, own.limit_mw = background[user, band], pair.power_mw
            own.cost_per_mw = FULL_POWER_COST / pair.power_mw
            for b in range(grants.size):
                cross[a, b] = (a != b) * coupling(clusters, user, signed(pairs[sharing[b]].user))
        balance(grants, cross, signed(2 * SETTLING_ROUNDS), False)
        for a, own in enumerate(grants):
            pairs[sharing[a]].power_mw = own.power_mw
