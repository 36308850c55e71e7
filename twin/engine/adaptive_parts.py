"""From settings to what the `adaptive` preset adds to the base stations."""

import math
from collections.abc import Callable

import numpy as np

from twin.config.settings import Settings
from twin.controller.adaptive.base_stations import Adaptation
from twin.controller.adaptive.harm import Victims
from twin.controller.adaptive.levels import LEVEL_RATIO, LEVELS
from twin.controller.adaptive.link_adaptation import Link
from twin.numerics.units import db_to_linear
from twin.radio.mcs import HIGHEST_MCS, transport_block
from twin.vanet.phy import SINR_THRESHOLDS_DB, Phy, airtime_us

_RESOURCE_BLOCK_KHZ = 180
_FADING_HEADROOM = 20.0  # a Rayleigh fade is deeper than this 5 % of the time


def is_adaptive(settings: Settings) -> bool:
    return (
        settings.radio.link == "adaptive"
        or settings.radio.power_control
        or settings.scheduler.name == "deadline"
        or settings.coexistence.harm_budget is not None
    )


def adaptation(settings: Settings, phy: Phy, reach_m: Callable[[float], float]) -> Adaptation:
    """`reach_m` gives the radius from the mean loss, for a power in dBm."""
    radio, vanet = settings.radio, settings.vanet
    levels_dbm = radio.tx_power_dbm - 10 * math.log10(LEVEL_RATIO) * np.arange(LEVELS)
    victims = Victims(
        near_m=settings.statistics.near_m,
        power_mw=phy.power_mw,
        preamble_mw=phy.preamble_mw,
        sinr=db_to_linear(SINR_THRESHOLDS_DB[vanet.rate_mbps]),
        airtime_us=float(airtime_us(phy, (vanet.min_bytes + vanet.max_bytes) // 2)),
    )
    reaches_m = np.array([reach_m(dbm) for dbm in levels_dbm.tolist()])
    budget = settings.coexistence.harm_budget
    return Adaptation(_link(settings), radio.mcs, radio.power_control, reaches_m, budget, victims)


def _link(settings: Settings) -> Link:
    radio = settings.radio
    if radio.link == "threshold":
        sinr = db_to_linear(radio.sinr_threshold_db + settings.scheduler.margin_db)
        headroom = _FADING_HEADROOM if radio.fading == "rayleigh" else 1.25
        return Link(
            False, np.array([settings.packets.resource_bytes]), np.array([sinr]), headroom, 0.0, 1
        )
    resource_blocks = int(radio.subchannel_khz / _RESOURCE_BLOCK_KHZ)
    blocks = [transport_block("lte", mcs, resource_blocks) for mcs in range(HIGHEST_MCS["lte"] + 1)]
    if radio.mcs is not None:  # every step of the table up to it is that one
        blocks = [blocks[radio.mcs]] * (radio.mcs + 1)
    return Link(
        is_adaptive=True,
        bytes=np.array([block.bits // 8 for block in blocks]),
        sinr=np.array([db_to_linear(block.ten_percent_sinr_db) for block in blocks]),
        headroom=1.0,
        error_rate=radio.target_error_rate,
        transmissions=radio.harq_transmissions,
    )
