"""From settings to the small frozen records that the radio, VANET and controller work with."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from twin.config.settings import MAX_COORDINATE_M, Settings
from twin.controller import base_stations
from twin.controller.adaptive.base_stations import Adaptation
from twin.controller.instance import Rules
from twin.controller.sharing.scheme import Sharing
from twin.engine.adaptive_parts import adaptation, is_adaptive
from twin.engine.co_channel import co_channels
from twin.engine.roadside_parts import roadside_units, senders
from twin.engine.sharing_parts import sharing_of, silences
from twin.engine.sidelink_parts import sidelink_setup
from twin.errors import ParameterError
from twin.numerics.arrays import Flags, Floats
from twin.numerics.units import SUBFRAME_US, US_PER_S, db_to_linear, s_to_us
from twin.radio import areas
from twin.radio.buildings import Walls, any_wall_near, index_walls
from twin.radio.laws import LAWS, POWER_LAW
from twin.radio.link_models import LINK_MODELS
from twin.radio.outcomes import BIN_M
from twin.radio.paths import Nodes, Propagation
from twin.radio.unicast import Receivers
from twin.sidelink import network as sidelink
from twin.traffic.geo import lonlat_to_xy
from twin.traffic.source import Scene
from twin.users.broadcasts import CAMS, Broadcasts
from twin.users.cells import grid_m, on_the_ground
from twin.users.population import AssignmentRules
from twin.users.queues import Load
from twin.users.roadside import Units
from twin.users.roles import Shares
from twin.vanet import dcc, network
from twin.vanet import phy as dot11p

_LONGEST_PERIOD_US = 1e17  # stands in for a station that never sends


@dataclass(frozen=True)
class Parts:
    """The model of one run. A preset is nothing more than a choice of these."""

    settings: Settings
    scene: Scene
    propagation: Propagation
    walls: Walls
    base_stations_m: Floats  # (cells, 3): x, y, and the height of the ground
    roadside: Units
    assignment: AssignmentRules
    sharing: Sharing
    cellular: base_stations.Setup
    adaptive: Adaptation | None  # None: the base stations are the paper's
    load: Load | None  # None: every user always asks for S resources
    vanet: network.Setup
    sidelink: sidelink.Setup
    cycle_us: int
    span_us: int  # the longest that mean gains hold: a whole number of cycles
    range_m: float  # of the last distance bin
    near_m: float

    @property
    def rules(self) -> Rules:
        return self.cellular.rules

    @property
    def environment(self) -> str:
        return "highway" if self.propagation.highway else "urban"

    @property
    def hold_m(self) -> float:
        """Nothing can be held where shadowing is drawn anew at each refresh."""
        return self.settings.radio.hold_m if self.propagation.decorrelation_m else 0.0

    def clear_of_the_ends(self, nodes: Nodes) -> Flags:
        """By vehicle's node: whether its broadcasts count, `statistics.margin_m` from the ends."""
        margin_m, (left, bottom, right, top) = (
            self.settings.statistics.margin_m,
            self.scene.bounds_m,
        )
        clear = np.ones(nodes.key.size, np.bool_)
        for position_m, low, high in ((nodes.x_m, left, right), (nodes.y_m, bottom, top)):
            if 0 < 2 * margin_m < high - low:  # a road has no ends across its width
                clear &= (low + margin_m <= position_m) & (position_m <= high - margin_m)
        return clear[: nodes.vehicles]


def assemble(settings: Settings, scene: Scene) -> Parts:
    roles, coexistence, cycle_ms = (
        settings.roles,
        settings.coexistence,
        settings.scheduler.subframes,
    )
    propagation = _propagation(settings, scene)
    uses_buildings = settings.radio.buildings and propagation.law != POWER_LAW
    walls = index_walls(scene.buildings if uses_buildings else [])
    among_buildings = not propagation.highway and any_wall_near(walls, scene.bounds_m)
    base_stations_m = on_the_ground(_base_stations_m(settings, scene), scene.roads_m)
    mutual = not silences(coexistence) and coexistence.scheme != "off"
    span_us = math.ceil(settings.radio.refresh_ms / cycle_ms) * cycle_ms * SUBFRAME_US
    range_m = (round(settings.statistics.range_m / BIN_M) + 0.5) * BIN_M
    reach_m = partial(_median_reach_m, settings, propagation, among_buildings)
    units = roadside_units(settings, scene)
    return Parts(
        settings=settings,
        scene=scene,
        propagation=propagation,
        walls=walls,
        base_stations_m=base_stations_m,
        roadside=units,
        assignment=AssignmentRules(
            Shares(roles.v2i, roles.v2v, roles.vanet, roles.sidelink, roles.equipped),
            settings.vanet.channel_weights,
            roles.pair_range_m,
            s_to_us(min(roles.pair_period_s, 1e9)),
            db_to_linear(settings.cells.hysteresis_db),
            roles.pairing == "random",
        ),
        sharing=sharing_of(settings, len(base_stations_m)),
        cellular=_cellular(settings, propagation, among_buildings, len(base_stations_m), mutual),
        adaptive=adaptation(settings, _phy(settings), reach_m) if is_adaptive(settings) else None,
        load=_load(settings) if settings.packets.model == "periodic" else None,
        vanet=_vanet(settings, mutual, span_us, units),
        sidelink=sidelink_setup(settings, cycle_ms * SUBFRAME_US, span_us, units),
        cycle_us=cycle_ms * SUBFRAME_US,
        span_us=span_us,
        range_m=range_m,
        near_m=min(settings.statistics.near_m, range_m - 0.01),
    )


def _propagation(settings: Settings, scene: Scene) -> Propagation:
    radio, cells = settings.radio, settings.cells
    highway = (scene.environment if radio.environment == "auto" else radio.environment) == "highway"
    usual_decorrelation_m = 25.0 if highway else 10.0
    cutoff_m = radio.cutoff_m or math.inf
    return Propagation(
        law=list(LAWS).index(radio.channel),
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


def _radius_law(
    settings: Settings, propagation: Propagation, among_buildings: bool
) -> areas.RadiusLaw:
    radio = settings.radio
    budget = db_to_linear(radio.tx_power_dbm - radio.receive_threshold_dbm)
    if radio.radius != "mean-loss":
        form = areas.LOGARITHM if radio.radius == "log" else areas.ROOT
        return areas.RadiusLaw(
            form, budget * propagation.gain_at_1m, propagation.exponent, propagation.fading
        )
    reach_m = _median_reach_m(settings, propagation, among_buildings, radio.tx_power_dbm)
    return areas.RadiusLaw(areas.FIXED, reach_m, propagation.exponent, False)


def _median_reach_m(
    settings: Settings, propagation: Propagation, among_buildings: bool, power_dbm: float
) -> float:
    """Where the loss without any draw brings a power down to Pr."""
    radio = settings.radio
    budget = db_to_linear(power_dbm - radio.receive_threshold_dbm)
    inside_m, outside_m = 1.0, 1e7
    for _ in range(60):
        middle_m = math.sqrt(inside_m * outside_m)
        if budget * LAWS[radio.channel].median(propagation, middle_m, among_buildings) >= 1:
            inside_m = middle_m
        else:
            outside_m = middle_m
    return inside_m


def _cellular(
    settings: Settings, propagation: Propagation, among_buildings: bool, cells: int, mutual: bool
) -> base_stations.Setup:
    radio, scheduler = settings.radio, settings.scheduler
    radius_law = _radius_law(settings, propagation, among_buildings)
    has_slow_gains = propagation.law != POWER_LAW or radio.shadowing
    unknown = (
        (propagation.fading and not scheduler.knows_fading) or has_slow_gains or mutual or cells > 1
    )
    plan_is_outcome = not unknown and scheduler.margin_db == 0 and not is_adaptive(settings)
    thermal_mw = db_to_linear(radio.noise_dbm_per_hz) * radio.subchannel_khz * 1e3
    return base_stations.Setup(
        rules=_rules(settings, propagation, areas.radius_m(radius_law, 1.0), plan_is_outcome),
        radius_law=radius_law,
        receivers=Receivers(
            LINK_MODELS["threshold"](radio.sinr_threshold_db),
            thermal_mw * db_to_linear(radio.noise_figure_db),
            thermal_mw * db_to_linear(settings.cells.noise_figure_db),
        ),
        subchannel_hz=round(radio.subchannel_khz * 1e3),
        wait_weight=scheduler.wait_weight,
        has_slow_gains=has_slow_gains,
        hears_others=mutual,
    )


def _rules(
    settings: Settings, propagation: Propagation, radius_m: float, plan_is_outcome: bool
) -> Rules:
    radio, scheduler = settings.radio, settings.scheduler
    penalty = scheduler.penalty if settings.coexistence.harm_budget is None else 0.0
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
        exponent=propagation.exponent if propagation.law == POWER_LAW else 0.0,
        fading_bands=bands if propagation.fading and scheduler.knows_fading else 0,
        plan_is_outcome=plan_is_outcome,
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


def _vanet(settings: Settings, mutual: bool, span_us: int, units: Units) -> network.Setup:
    vanet, packets = settings.vanet, settings.packets

    def frames(per_s: float, min_bytes: int, max_bytes: int) -> Broadcasts:
        period_us = US_PER_S / max(per_s, US_PER_S / _LONGEST_PERIOD_US)
        return Broadcasts(period_us, min_bytes, max_bytes, vanet.jitter, False)

    size, load = round(sum(packets.size_bytes) / len(packets.size_bytes)), vanet.second_network_load
    own = frames(vanet.packets_per_s, vanet.min_bytes, vanet.max_bytes)
    if vanet.messages == "cam":
        own = CAMS
    second_network = frames(load * packets.per_s, size, size) if load else None
    phy = _phy(settings)
    control = dcc.rules_for(vanet.dcc, dot11p.airtime_us(phy, own.max_bytes))
    roadside = senders(settings, units, vanet.tx_power_dbm)
    return network.Setup(
        phy, own, second_network, mutual, span_us, control, co_channels(settings, phy), roadside
    )


def _phy(settings: Settings) -> dot11p.Phy:
    vanet = settings.vanet
    aifsn, window = dot11p.ACCESS_CATEGORIES[vanet.access_category]
    sinr_db = dot11p.SINR_THRESHOLDS_DB[vanet.rate_mbps]
    sinr_db -= dot11p.TEN_PERCENT_BELOW_THRESHOLD_DB * (vanet.link == "averaged")
    link = LINK_MODELS[vanet.link](sinr_db)
    if vanet.error_curve:
        eb_n0_db, errors = np.array(vanet.error_curve).T
        spreading_db = 10 * math.log10(dot11p.BANDWIDTH_HZ / (vanet.rate_mbps * 1e6))
        link = LINK_MODELS["curve"](eb_n0_db - spreading_db, errors)
    return dot11p.Phy(
        power_mw=db_to_linear(vanet.tx_power_dbm),
        noise_mw=db_to_linear(vanet.noise_dbm),
        preamble_mw=db_to_linear(vanet.preamble_threshold_dbm),
        energy_mw=db_to_linear(vanet.energy_threshold_dbm),
        link=link,
        bits_per_symbol=round(vanet.rate_mbps * dot11p.SYMBOL_US),
        header_bytes=vanet.header_bytes,
        aifs_us=dot11p.SIFS_US + aifsn * dot11p.SLOT_US,
        window=window,
        lifetime_us=vanet.lifetime_ms * 1000,
        half_duplex=settings.radio.half_duplex,
        fading=settings.radio.fading == "rayleigh" and vanet.link != "averaged",
        own_frames_are_busy=settings.statistics.cbr_own_frames,
        like_veins=vanet.receiver == "veins",
    )


def _load(settings: Settings) -> Load:
    packets = settings.packets
    return Load(
        period_us=US_PER_S / packets.per_s,
        size_bytes=np.array(packets.size_bytes, np.int64),
        deadline_us=packets.deadline_ms * 1000,
        resource_bytes=packets.resource_bytes,
        resources_per_user=settings.scheduler.resources_per_user,
    )
