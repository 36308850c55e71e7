"""From the settings `roadside.*` and the scenario's POIs to roadside units."""

from itertools import count

import numpy as np

from twin.config.settings import Settings
from twin.engine.setting_warnings import FAR_M
from twin.errors import ParameterError
from twin.numerics.units import US_PER_S, db_to_linear
from twin.traffic.geo import lonlat_to_xy
from twin.traffic.source import Scene, Site
from twin.users.broadcasts import Broadcasts
from twin.users.cells import on_the_ground
from twin.users.roadside import Senders, Units

_LONGEST_PERIOD_US = 1e17  # stands in for a unit that never sends


def roadside_units(settings: Settings, scene: Scene) -> Units:
    own, roles = settings.roadside, settings.roles
    sites = [site._replace(role=site.role.strip().lower()) for site in scene.sites]
    sites = [site for site in sites if site.role != "none"]
    positions_m = list(own.positions_m)
    if own.positions_lonlat:
        if scene.projection is None:
            raise ParameterError(
                "roadside.positions_lonlat needs a network with a geo projection, and this one "
                "has none: give the units in metres, as roadside.positions_m"
            )
        positions_m += zip(
            *lonlat_to_xy(scene.projection, *np.array(own.positions_lonlat).T), strict=True
        )
    commoner = "sidelink" if roles.sidelink > roles.vanet else "vanet"
    role, taken = commoner if own.technology == "auto" else own.technology, {s.id for s in sites}
    names = (name for number in count() if (name := f"rsu{number}") not in taken)
    sites += [Site(next(names), x_m, y_m, role) for x_m, y_m in positions_m]
    for site in sites:
        _check(site, settings, scene)
    places_m = np.zeros((0, 3))
    if sites:
        places_m = on_the_ground(np.array([site[1:3] for site in sites], float), scene.roads_m)
        places_m[:, 2] += own.height_m - settings.radio.antenna_height_m
    return Units(tuple(s.id for s in sites), tuple(s.role for s in sites), places_m, own.channel)


def _check(site: Site, settings: Settings, scene: Scene) -> None:
    if site.role not in ("vanet", "sidelink"):
        raise ParameterError(
            f"the POI {site.id} has twin.role = {site.role!r}: a roadside unit broadcasts, "
            "so use vanet or sidelink"
        )
    west, south, east, north = scene.bounds_m
    if not (
        west - FAR_M <= site.x_m <= east + FAR_M and south - FAR_M <= site.y_m <= north + FAR_M
    ):
        raise ParameterError(
            f"the roadside unit {site.id} stands over {FAR_M / 1000:g} km outside the network, "
            f"where nobody hears it: write the network's own metres, x from {west:.0f} to "
            f"{east:.0f} and y from {south:.0f} to {north:.0f}, or the longitude first"
        )
    channel, channels = settings.roadside.channel, len(settings.vanet.channel_weights)
    if site.role == "vanet" and channel >= channels:
        raise ParameterError(
            f"roadside.channel is {channel}, and vanet.channel_weights has no such channel: "
            f"set it to at most {channels - 1}"
        )


def senders(settings: Settings, units: Units, vehicles_dbm: float) -> Senders:
    own = settings.roadside
    period_us = US_PER_S / max(own.packets_per_s, US_PER_S / _LONGEST_PERIOD_US)
    messages = Broadcasts(period_us, own.size_bytes, own.size_bytes, False, False)
    power_dbm = vehicles_dbm if own.tx_power_dbm is None else own.tx_power_dbm
    return Senders(len(units.ids), messages, db_to_linear(power_dbm))
