"""IEEE 802.11p in 10 MHz: timing and rates."""

from typing import NamedTuple

from twin.numerics.jit import inline
from twin.radio.link_models import LinkModel
from twin.vanet.co_channel import CoChannel

BANDWIDTH_HZ = 10_000_000
SLOT_US = 13
SIFS_US = 32
SYMBOL_US = 8
PREAMBLE_US = 40  # with the SIGNAL field
TRAINING_US = 32  # without it

# (AIFSN, CWmin) outside a BSS, IEEE 802.11-2016 Table 9-138. A broadcast is never retried.
ACCESS_CATEGORIES = {"vo": (2, 3), "vi": (3, 7), "be": (6, 15), "bk": (9, 15)}

# By rate in Mbit/s, as WiLabV2Xsim derives them.
SINR_THRESHOLDS_DB = {3: 4.1, 4.5: 5.6, 6: 6.5, 9: 9.0, 12: 11.7, 18: 15.5, 24: 19.9, 27: 22.0}
# The same simulator's link-level curve for 6 Mbit/s on a highway has 10 % errors at 3.0 dB.
TEN_PERCENT_BELOW_THRESHOLD_DB = 3.5


class Phy(NamedTuple):
    """What all stations share."""

    power_mw: float
    noise_mw: float
    preamble_mw: float
    energy_mw: float
    link: LinkModel
    bits_per_symbol: int
    header_bytes: int
    aifs_us: int
    window: int
    lifetime_us: int
    half_duplex: bool
    fading: bool
    own_frames_are_busy: bool  # in the busy ratio
    like_veins: bool  # the receiver
    co_channel: CoChannel = CoChannel()


@inline
def airtime_us(phy: Phy, payload_bytes: int) -> int:
    """TXTIME of IEEE 802.11-2016 17.4.3."""
    bits = 22 + 8 * (payload_bytes + phy.header_bytes)  # 16 service bits and 6 tail bits
    return PREAMBLE_US + SYMBOL_US * -(-bits // phy.bits_per_symbol)
