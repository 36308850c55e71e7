"""From the settings `sidelink.*` to the pool and the link that its kernels work with."""

import math
from typing import Any, NamedTuple

import numpy as np

from twin.config import Settings
from twin.engine.co_channel import time_split_ms
from twin.engine.roadside_parts import senders
from twin.errors import ParameterError
from twin.numerics.arrays import Floats
from twin.numerics.units import US_PER_S, db_to_linear
from twin.radio.link_models import LINK_MODELS, LinkModel
from twin.radio.mcs import HIGHEST_MCS, TransportBlock, transport_block
from twin.sidelink import congestion, network, state
from twin.sidelink.emission import emission
from twin.sidelink.standards import STANDARDS, Standard
from twin.users.broadcasts import CAMS, Broadcasts
from twin.users.roadside import Units

_METHODS = {"sensing": state.SENSING, "random": state.RANDOM, "base-station": state.BASE_STATION}
_CONTROL_BOOST = 10**0.3  # of LTE's control blocks: TS 36.213 14.1.1.5
_GRANT_DELAY_MS = 4  # from a base station's grant to its use: TS 36.213 14.2.1


class Pool(NamedTuple):
    standard: Standard
    channel_blocks: int
    subchannel_blocks: int
    mcs: int
    blocks: list[TransportBlock]  # by the number of subchannels, from 0 to the largest message's
    period_ms: int


def pool_of(settings: Settings) -> Pool:
    """Raises ParameterError if the largest message does not fit."""
    own = settings.sidelink
    standard = STANDARDS[own.standard, own.subcarrier_khz]
    channel = standard.resource_blocks[own.bandwidth_mhz]
    each = own.subchannel_blocks or channel // own.subchannels
    narrowest = 10 if own.standard == "nr" else 4
    if (width := max(each, narrowest)) * own.subchannels > channel:
        raise ParameterError(
            f"sidelink.subchannels: {own.subchannels} of at least {width} resource "
            f"blocks do not fit the channel's {channel}: set it to {channel // width}"
        )

    largest = CAMS.max_bytes if own.messages == "cam" else own.max_bytes

    def blocks_for(mcs: int, most: int, size_bytes: int = largest) -> list[TransportBlock] | None:
        blocks = [transport_block(own.standard, mcs, each * n) for n in range(most + 1)]
        enough = [n for n, block in enumerate(blocks) if block.bits >= 8 * size_bytes]
        if enough and not own.fills_subchannels:
            narrower = (transport_block(own.standard, mcs, n) for n in range(each * enough[0] + 1))
            blocks[enough[0]] = next(b for b in narrower if b.bits >= 8 * size_bytes)
        return blocks[: enough[0] + 1] if enough else None

    every_mcs, whole = range(HIGHEST_MCS[own.standard] + 1), own.subchannels
    widths = [whole] if own.mcs is not None else range(min(2, whole), whole + 1)
    period_ms = own.reservation_period_ms or min(max(int(1000 / own.packets_per_s), 1), 1000)
    for most in widths:
        for mcs in every_mcs if own.mcs is None else [own.mcs]:
            if blocks_for(mcs, most, min(own.max_bytes, largest)) and (
                blocks := blocks_for(mcs, whole)
            ):
                return Pool(standard, channel, each, mcs, blocks, 0 if own.dynamic else period_ms)
    enough = next((mcs for mcs in every_mcs if blocks_for(mcs, whole)), None)
    mcs = every_mcs[-1] if own.mcs is None else own.mcs
    holds = transport_block(own.standard, mcs, each * whole).bits // 8
    cure = f"mcs to {enough}" if enough else "bandwidth_mhz"
    raise ParameterError(
        f"a sidelink message of {largest} bytes does not fit the pool, whose {whole} "
        f"subchannels hold {holds} at MCS {mcs}: lower sidelink.max_bytes, or raise sidelink.{cure}"
    )


def described(settings: Settings) -> dict[str, Any]:
    pool = pool_of(settings)
    return {
        "slot_us": 15_000 // settings.sidelink.subcarrier_khz,
        "subchannels": settings.sidelink.subchannels,
        "subchannel_blocks": pool.subchannel_blocks,
        "mcs": pool.mcs,
        "subchannels_per_message": len(pool.blocks) - 1,
        "period_ms": pool.period_ms,
    }


def sidelink_setup(settings: Settings, cycle_us: int, span_us: int, units: Units) -> network.Setup:
    own, pool = settings.sidelink, pool_of(settings)
    if settings.application.name or "sidelink" in units.roles:  # their messages may be larger
        widths = range(len(pool.blocks), own.subchannels + 1)
        wider = (
            transport_block(own.standard, pool.mcs, pool.subchannel_blocks * n) for n in widths
        )
        pool = pool._replace(blocks=[*pool.blocks, *wider])
    if "sidelink" in units.roles and settings.roadside.size_bytes > pool.blocks[-1].bits // 8:
        raise ParameterError(
            f"the sidelink's pool holds {pool.blocks[-1].bits // 8} bytes at MCS {pool.mcs}: "
            "lower roadside.size_bytes to that, or raise sidelink.mcs"
        )
    messages = Broadcasts(US_PER_S / own.packets_per_s, own.min_bytes, own.max_bytes, False, False)
    messages = CAMS if own.messages == "cam" else messages
    settling_us = math.ceil(own.settling_s * US_PER_S / cycle_us) * cycle_us
    parts = _selection(settings, pool), _phy(settings, pool)
    roadside = senders(settings, units, own.tx_power_dbm)
    return network.Setup(*parts, messages, settling_us, cycle_us, span_us, roadside)


def _selection(settings: Settings, pool: Pool) -> state.Selection:
    own, standard, per_ms = settings.sidelink, pool.standard, settings.sidelink.subcarrier_khz // 15
    t1_ms = max(own.t1_ms, _GRANT_DELAY_MS) if own.selection == "base-station" else own.t1_ms
    t2_ms = own.t2_ms or min(pool.period_ms or 100, max(int(1000 / own.packets_per_s), 1), 100)
    periods_ms = sorted({pool.period_ms, *own.other_periods_ms} - {0})
    senses, limits = own.selection == "sensing", congestion.occupancy_limits(own.priority)
    superframe_ms, part_ms = time_split_ms(settings)
    if pool.period_ms % superframe_ms:
        raise ParameterError(
            f"a reservation every {pool.period_ms} ms would leave the sidelink's part of the time: "
            "set sidelink.superframe_ms to a divisor of that"
        )
    return state.Selection(
        method=_METHODS[own.selection],
        subchannels=own.subchannels,
        slots_per_ms=per_ms,
        period=pool.period_ms * per_ms,
        allowed_periods=np.array(periods_ms, np.int64) * per_ms,
        t1=(t1_ms - 1) * per_ms + 1,
        t2=max(t2_ms, t1_ms) * per_ms,
        sensing_window=(own.sensing_window_ms or standard.sensing_ms) * per_ms,
        unread_slots=standard.unread_slots,
        rsrp_threshold_mw=db_to_linear(own.rsrp_threshold_dbm),
        surviving_share=own.surviving_share,
        ranks_by_rssi=standard.ranks_by_rssi,
        reevaluation_slots=standard.reevaluation_slots * (own.reevaluation and senses),
        copies=own.copies,
        copy_gap=standard.copy_gap,
        announced_before=standard.announced_before,
        keep_probability=own.keep_probability,
        reselect_after=own.reselect_after,
        lifetime_us=own.lifetime_ms * 1000,
        superframe=superframe_ms,
        own_slots=part_ms,
        occupancy_limits=np.array(limits if own.congestion_control else congestion.NO_LIMITS),
    )


def _phy(settings: Settings, pool: Pool) -> state.Phy:
    own, radio = settings.sidelink, settings.radio
    block_hz = 12 * own.subcarrier_khz * 1000
    block_noise_mw = db_to_linear(radio.noise_dbm_per_hz + radio.noise_figure_db) * block_hz
    data_blocks = np.array(
        [own.data_blocks or max(block.data_blocks, 1) for block in pool.blocks], float
    )
    control_blocks = pool.standard.control_blocks * own.control_power
    link, margin = _link(settings, pool)
    return state.Phy(
        channel=state.OWN_CHANNEL if own.channel is None else own.channel,
        slot_us=15_000 // own.subcarrier_khz,
        subchannel_hz=pool.subchannel_blocks * block_hz,
        power_mw=db_to_linear(own.tx_power_dbm),
        sensitivity_mw=0.0 if own.sensitivity_dbm is None else db_to_linear(own.sensitivity_dbm),
        control_sinr=db_to_linear(own.control_sinr_db),
        control_boost=_CONTROL_BOOST if control_blocks else 1.0,
        data_need_control=own.data_need_control,
        subchannel_noise_mw=pool.subchannel_blocks * block_noise_mw,
        half_duplex=radio.half_duplex,
        has_preamble=own.co_channel == "preamble",
        link=link,
        capacity_bytes=np.array([block.bits // 8 for block in pool.blocks]),
        data_share=data_blocks / (data_blocks + control_blocks * _CONTROL_BOOST),
        data_noise_mw=data_blocks * block_noise_mw,
        subcarriers=12 * data_blocks,
        link_margin=margin,
        coupling=_coupling(settings, pool),
    )


def _link(settings: Settings, pool: Pool) -> tuple[LinkModel, Floats]:
    """The link model, and by subchannels what an SINR is worth to it."""
    own, as_it_is = settings.sidelink, np.ones(len(pool.blocks))
    if own.sinr_threshold_db is not None:
        return LINK_MODELS["threshold"](own.sinr_threshold_db), as_it_is
    if points := sorted(point[1:] for point in own.error_curves if point[0] == pool.mcs):
        return LINK_MODELS["curve"](*zip(*points, strict=True)), as_it_is
    needed_db = np.array(
        [block.ten_percent_sinr_db if block.bits else 0.0 for block in pool.blocks]
    )
    return LINK_MODELS["averaged"](0.0), 10 ** (-needed_db / 10)


def _coupling(settings: Settings, pool: Pool) -> Floats:
    """[subchannels, first, k]: the share of a transmission's power that falls into subchannel k."""
    own, each, control = settings.sidelink, pool.subchannel_blocks, pool.standard.control_blocks
    coupling = np.zeros((len(pool.blocks), own.subchannels, own.subchannels))
    for width, block in enumerate(pool.blocks):
        for first in range(own.subchannels - width + 1 if block.bits else 0):
            if own.in_band_emission and own.leakage_db is not None:
                coupling[width, first] = db_to_linear(own.leakage_db)
            elif own.in_band_emission:
                sent = range(first * each + control, first * each + control + block.data_blocks)
                mask = block.bits_per_symbol, pool.standard.emission_offsets_db
                leaked = emission(sent, pool.channel_blocks, *mask)[: own.subchannels * each]
                # A subchannel holds as many of a victim's data blocks as it does of this sender's.
                coupling[width, first] = leaked.reshape(-1, each)[:, control:].mean(axis=1) / width
            coupling[width, first, first : first + width] = 1 / width
    return coupling
