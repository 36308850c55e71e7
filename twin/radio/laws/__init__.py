"""The channel laws, by name. Each gives mean gains: path loss, shadowing and antennas."""

from collections.abc import Callable
from typing import NamedTuple

from twin.numerics.jit import by_number
from twin.radio.laws.macro import macro_v2i
from twin.radio.laws.power_law import power_law_median, power_law_v2i, power_law_v2v
from twin.radio.laws.tr37885 import tr37885_median, tr37885_v2v
from twin.radio.laws.winner_b1 import winner_b1_median, winner_b1_v2v


class Law(NamedTuple):
    v2v: Callable[..., None]  # fills the gain of the first `count` paths
    v2i: Callable[..., float]  # the gain of one path, to a base station or from one
    median: Callable[..., float]  # the V2V gain at a distance without any draw, blocked or not


LAWS = {
    "power-law": Law(power_law_v2v, power_law_v2i, power_law_median),
    "tr37885": Law(tr37885_v2v, macro_v2i, tr37885_median),
    "winner-b1": Law(winner_b1_v2v, macro_v2i, winner_b1_median),
}
POWER_LAW = list(LAWS).index("power-law")

v2v_law = by_number([law.v2v for law in LAWS.values()])
v2i_law = by_number([law.v2i for law in LAWS.values()])
