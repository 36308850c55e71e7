"""From settings to the small frozen records that the radio, VANET and controller work with."""

import math
from dataclasses import dataclass, replace

import numpy as np

from twin.config.settings import MAX_COORDINATE_M, Settings
from twin.controller.esss import Sharing
from twin.controller.instance import Rules
from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Floats
from twin.numerics.units import SUBFRAME_US, US_PER_S, db_to_linear, s_to_us
from twin.radio import areas
from twin.radio.buildings import Walls, any_wall_near, index_walls
from twin.radio.channel import POWER_LAW, TR37885, WINNER_B1, Channel, median_v2v_gain
from twin.radio.outcomes import BIN_M
from twin.traffic.geo import lonlat_to_xy
from twin.traffic.source import Scene
from twin.users.cells import grid_m, on_the_ground
from twin.users.packets import Load
from twin.users.population import Customs
from twin.users.roles import Shares
from twin.vanet import phy as dot11p

_MODELS = {"power-law": POWER_LAW, "tr37885": TR37885, "winner-b1": WINNER_B1}


@dataclass(frozen=True)
class Parts:
    """The model of one run. A preset is nothing more than a choice of these."""

    settings: Settings
    scene: Scene
    channel: Channel
    walls: Walls
    base_stations_m: Floats  # (cells, 3): x, y, and the height of the ground
    customs: Customs
    radius_law: areas.RadiusLaw
    rules: Rules
    sharing: Sharing
    phy: dot11p.Phy
    load: Load | None  # None: every user always asks for S resources

    @property
    def cycle_us(self) -> int:
        return self.rules.subframes * SUBFRAME_US

    @property
    def environment(self) -> str:
        return "highway" if self.channel.highway else "urban"

    @property
    def radius_m(self) -> float:
        """L without fading."""
        return areas.radius_m(self.radius_law, 1.0)

    @property
    def has_slow_gains(self) -> bool:
        """Whether a link's mean gain is more than the power law of its length."""
        return self.channel.model != POWER_LAW or self.settings.radio.shadowing

    @property
    def interferes(self) -> bool:
        """Whether cellular users and VANET stations meet on the air."""
        coexistence = self.settings.coexistence
        return coexistence.interference == "mutual" and coexistence.scheme != "off"

    @property
    def plan_is_outcome(self) -> bool:
        """Whether the base station knows all that decides an SINR, as in the paper."""
        knows_fading = self.settings.scheduler.knows_fading or not self.channel.fading
        surprises = self.has_slow_gains or self.interferes or len(self.base_stations_m) > 1
        return knows_fading and not surprises and self.settings.scheduler.margin_db == 0

    def noise_mw(self, is_v2i: Flags) -> Floats:
        """In one subchannel, at each user's receiver."""
        radio, cells = self.settings.radio, self.settings.cells
        thermal_mw = db_to_linear(radio.noise_dbm_per_hz) * radio.subchannel_khz * 1e3
        figures = db_to_linear(cells.noise_figure_db), db_to_linear(radio.noise_figure_db)
        return thermal_mw * np.where(is_v2i, *figures)


def assemble(settings: Settings, scene: Scene) -> Parts:
    radio, roles = settings.radio, settings.roles
    channel = _channel(settings, scene)
    uses_buildings = radio.buildings and channel.model != POWER_LAW
    walls = index_walls(scene.buildings if uses_buildings else [])
    among_buildings = not channel.highway and any_wall_near(walls, scene.bounds_m)
    radius_law = _radius_law(settings, channel, among_buildings)
    parts = Parts(
        settings=settings,
        scene=scene,
        channel=channel,
        walls=walls,
        base_stations_m=on_the_ground(_base_stations_m(settings, scene), scene.roads_m),
        customs=Customs(
            Shares(roles.v2i, roles.v2v, roles.vanet, roles.equipped),
            settings.vanet.channel_weights,
            roles.pair_range_m,
            s_to_us(min(roles.pair_period_s, 1e9)),
            db_to_linear(settings.cells.hysteresis_db),
        ),
        radius_law=radius_law,
        rules=_rules(settings, channel, areas.radius_m(radius_law, 1.0)),
        sharing=_sharing(settings),
        phy=_phy(settings),
        load=_load(settings) if settings.packets.model == "periodic" else None,
    )
    return replace(parts, rules=parts.rules._replace(plan_is_outcome=parts.plan_is_outcome))


def _channel(settings: Settings, scene: Scene) -> Channel:
    radio, cells = settings.radio, settings.cells
    highway = (scene.environment if radio.environment == "auto" else radio.environment) == "highway"
    usual_decorrelation_m = 25.0 if highway else 10.0
    cutoff_m = radio.cutoff_m or math.inf
    return Channel(
        model=_MODELS[radio.channel],
        highway=highway,
        gain_at_1m=db_to_linear(radio.gain_at_1m_db),
        exponent=radio.path_loss_exponent,
        log_carrier=math.log10(radio.carrier_ghz),
        free_space_floor=radio.free_space_floor,
        antenna_m=radio.antenna_height_m,
        blocker_m=radio.blocker_height_m,
        base_antenna_m=cells.antenna_height_m,
        v2v_antennas=db_to_linear(2 * radio.antenna_gain_dbi),
        v2i_antennas=db_to_linear(radio.antenna_gain_dbi + cells.antenna_gain_dbi),
        los_deviation_db=radio.shadowing_los_db * radio.shadowing,
        nlos_deviation_db=radio.shadowing_nlos_db * radio.shadowing,
        v2i_deviation_db=cells.shadowing_db * radio.shadowing,
        decorrelation_m=(
            usual_decorrelation_m if radio.decorrelation_m is None else radio.decorrelation_m
        ),
        v2i_decorrelation_m=cells.decorrelation_m,
        cutoff_m=cutoff_m,
        cutoff_nlos_m=min(radio.cutoff_nlos_m or math.inf, cutoff_m),
        fading=radio.fading == "rayleigh",
        fading_per_subchannel=radio.fading_per_subchannel,
    )


def _radius_law(settings: Settings, channel: Channel, among_buildings: bool) -> areas.RadiusLaw:
    radio = settings.radio
    budget = db_to_linear(radio.tx_power_dbm - radio.receive_threshold_dbm)
    if radio.radius != "mean-loss":
        form = areas.LOGARITHM if radio.radius == "log" else areas.ROOT
        return areas.RadiusLaw(form, budget * channel.gain_at_1m, channel.exponent, channel.fading)
    inside_m, outside_m = 1.0, 1e7
    for _ in range(60):
        middle_m = math.sqrt(inside_m * outside_m)
        if budget * median_v2v_gain(channel, middle_m, among_buildings) >= 1:
            inside_m = middle_m
        else:
            outside_m = middle_m
    return areas.RadiusLaw(areas.FIXED, inside_m, channel.exponent, False)


def _rules(settings: Settings, channel: Channel, radius_m: float) -> Rules:
    radio, scheduler = settings.radio, settings.scheduler
    penalty = scheduler.penalty
    if penalty is None:
        if radius_m == 0:
            raise ParameterError(
                "scheduler.penalty_per_disc has no meaning, since the interference radius is 0: "
                "lower radio.receive_threshold_dbm, or set scheduler.penalty"
            )
        penalty = (scheduler.penalty_per_disc or 0.0) / (math.pi * radius_m**2)
    subchannels = radio.dedicated_subchannels + radio.unlicensed_subchannels
    bands = subchannels if radio.fading_per_subchannel else 1
    return Rules(
        subframes=scheduler.subframes,
        dedicated=radio.dedicated_subchannels,
        subchannels=subchannels,
        users_per_resource=scheduler.users_per_resource,
        resources_per_user=scheduler.resources_per_user,
        power_mw=db_to_linear(radio.tx_power_dbm),
        share_power=radio.share_power,
        threshold=db_to_linear(radio.sinr_threshold_db + scheduler.margin_db),
        penalty=penalty,
        exponent=channel.exponent if channel.model == POWER_LAW else 0.0,
        fading_bands=bands if channel.fading and scheduler.knows_fading else 0,
        plan_is_outcome=False,
    )


def _base_stations_m(settings: Settings, scene: Scene) -> Floats:
    cells = settings.cells
    if cells.positions_m:
        return np.array(cells.positions_m)
    if cells.positions_lonlat:
        if scene.projection is None:
            raise ParameterError(
                "cells.positions_lonlat needs a network with a geo projection, and this one has "
                "none: give the base stations in metres, as cells.positions_m"
            )
        longitude, latitude = np.array(cells.positions_lonlat).T
        positions_m = np.column_stack(lonlat_to_xy(scene.projection, longitude, latitude))
        for given, position_m in zip(cells.positions_lonlat, positions_m, strict=True):
            if not np.abs(position_m).max() <= MAX_COORDINATE_M:
                raise ParameterError(
                    f"cells.positions_lonlat holds {list(given)}, which lies beyond the network's "
                    "projection: write the longitude first, then the latitude"
                )
        return positions_m
    return grid_m(scene.bounds_m, cells.spacing_m, scene.roads_m)


def _sharing(settings: Settings) -> Sharing:
    coexistence = settings.coexistence
    duty_ms = coexistence.duty_cycle_ms
    return Sharing(
        scheme=coexistence.scheme,
        channels=len(settings.vanet.channel_weights),
        subframes=settings.scheduler.subframes,
        duty_ms=duty_ms,
        shared_ms=min(max(round(coexistence.cellular_share * duty_ms), 1), duty_ms - 1),
        window_ms=coexistence.sensing_window_ms,
        threshold_mw=db_to_linear(settings.radio.receive_threshold_dbm),
        switch_margin=db_to_linear(coexistence.switch_margin_db),
    )


def _phy(settings: Settings) -> dot11p.Phy:
    vanet = settings.vanet
    aifsn, window = dot11p.ACCESS_CATEGORIES[vanet.access_category]
    eb_n0_db, errors = np.array(vanet.error_curve).reshape(-1, 2).T
    range_m = (round(settings.statistics.range_m / BIN_M) + 0.5) * BIN_M
    return dot11p.Phy(
        power_mw=db_to_linear(vanet.tx_power_dbm),
        noise_mw=db_to_linear(vanet.noise_dbm),
        preamble_mw=db_to_linear(vanet.preamble_threshold_dbm),
        energy_mw=db_to_linear(vanet.energy_threshold_dbm),
        sinr_threshold=db_to_linear(dot11p.SINR_THRESHOLDS_DB[vanet.rate_mbps]),
        curve_sinr_db=eb_n0_db - 10 * math.log10(dot11p.BANDWIDTH_HZ / (vanet.rate_mbps * 1e6)),
        curve_errors=errors.copy(),
        bits_per_symbol=round(vanet.rate_mbps * dot11p.SYMBOL_US),
        header_bytes=vanet.header_bytes,
        aifs_us=dot11p.SIFS_US + aifsn * dot11p.SLOT_US,
        window=window,
        lifetime_us=vanet.lifetime_ms * 1000,
        half_duplex=settings.radio.half_duplex,
        fading=settings.radio.fading == "rayleigh",
        range_m=range_m,
        near_m=min(settings.statistics.near_m, range_m - 0.01),
    )


def _load(settings: Settings) -> Load:
    packets = settings.packets
    return Load(
        period_us=US_PER_S / packets.per_s,
        size_bytes=np.array(packets.size_bytes, np.int64),
        deadline_us=packets.deadline_ms * 1000,
        resource_bytes=packets.resource_bytes,
        resources_per_user=settings.scheduler.resources_per_user,
        cycle_us=settings.scheduler.subframes * SUBFRAME_US,
    )
