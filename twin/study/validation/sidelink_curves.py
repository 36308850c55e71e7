"""Reference curves for the sidelink: Gonzalez-Martin et al.'s for Mode 4, and WiLabV2Xsim's."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from twin.errors import ParameterError
from twin.study.validation.csv_files import rows
from twin.study.validation.matlab import find_figures, read_figure

MODE4, WILAB = "mode4", "wilab"
_MODE4_COLUMNS = {
    "veh_per_km": "scenario.vehicles_per_km",
    "packets_per_s": "sidelink.packets_per_s",
    "tx_dbm": "sidelink.tx_power_dbm",
    "subchannels": "sidelink.subchannels",
    "mcs": "sidelink.mcs",
}
_WILAB_COLUMNS = {
    **{name: key for name, key in _MODE4_COLUMNS.items() if name != "subchannels"},
    "resources_per_slot": "sidelink.subchannels",
    "road_m": "scenario.length_m",
    "speed_kmh": "scenario.speed_kmh",
    "packet_bytes": "sidelink.max_bytes",
    "antenna_gain_dbi": "radio.antenna_gain_dbi",
    "noise_figure_db": "radio.noise_figure_db",
    "scs_khz": "sidelink.subcarrier_khz",
    "data_rbs": "sidelink.data_blocks",
    **{name: f"sidelink.{name}" for name in ("leakage_db", "sinr_threshold_db", "t1_ms", "t2_ms")},
    **{name: f"sidelink.{name}" for name in ("rsrp_threshold_dbm", "keep_probability")},
}
# As in 4subchannels/20dBm/FALLOS_LOS_D2D_100vehpkm_16Alg_0.1s_1520bit.fig.
_FIGURE = r"([24])subchannels/(\d+)dBm/FALLOS_LOS_D2D_(\d+)vehpkm_16Alg_(\d*\.?\d+)s_1520bit\.fig"
_MCS_BY_SUBCHANNELS = {4: 9, 2: 7}
# The losses that the authors take from 1, in per cent. Their fifth, of control messages, is not.
_LOSSES = ("half duplex", "undersens", "propagaci", "colisiones")


class Reference(NamedTuple):
    source: str  # MODE4 or WILAB: runs/validate-SOURCE.toml has the settings that its curves share
    name: str
    settings: dict[str, Any]
    prr: dict[float, float]  # by distance in metres


def read_references(folder: str | os.PathLike[str]) -> list[Reference]:
    """Those in and below a folder. Where it has Mode 4 as CSV, the figures are not read."""
    folder = Path(os.path.expanduser(folder))
    mode4 = list(_mode4_csv(folder)) or list(_mode4_figures(folder))
    found: dict[tuple[str, str], Reference] = {}
    for place, source, settings, distance_m, prr in [*mode4, *_wilab_csv(folder)]:
        if not (0 <= prr <= 1 and distance_m >= 0):
            raise ParameterError(f"{place}: give distances from 0, and ratios from 0 to 1")
        name = "{:g} veh/km, {:g}/s, {:g} dBm".format(*list(settings.values())[:3])
        name += ", " + settings.get("sidelink.standard", "").upper()
        name += f"{settings['sidelink.subchannels']:g} subchannels" * (source == MODE4)
        curve = found.setdefault((source, str(settings)), Reference(source, name, settings, {}))
        if curve.prr.setdefault(distance_m, prr) != prr:
            raise ParameterError(f"{place}: this curve already has another ratio here: keep one")
    return sorted(found.values(), key=lambda curve: (curve.source, *curve.settings.values()))


_Point = tuple[str, str, dict[str, Any], float, float]


def _csv_rows(
    folder: Path, name: str, columns: list[str], *text: str
) -> Iterator[tuple[str, list[Any]]]:
    for path, _ in find_figures(folder, re.escape(name)):
        yield from rows(path, columns, text)


def _mode4_csv(folder: Path) -> Iterator[_Point]:
    for place, row in _csv_rows(folder, "mode4_pdr.csv", ["distance_m", "pdr", *_MODE4_COLUMNS]):
        yield place, MODE4, dict(zip(_MODE4_COLUMNS.values(), row[2:], strict=True)), row[0], row[1]


def _wilab_csv(folder: Path) -> Iterator[_Point]:
    columns = ["technology", "from_m", "to_m", "prr", *_WILAB_COLUMNS]
    for place, row in _csv_rows(folder, "wilab_prr.csv", columns, "technology"):
        technology, from_m, to_m, prr, *values = row
        settings = dict(zip(_WILAB_COLUMNS.values(), values, strict=True))
        settings["sidelink.min_bytes"] = settings["sidelink.max_bytes"]
        settings["sidelink.standard"] = technology.partition(" ")[0].lower()
        yield place, WILAB, settings, (from_m + to_m) / 2, prr


def _mode4_figures(folder: Path) -> Iterator[_Point]:
    for path, match in find_figures(folder, _FIGURE):
        subchannels, tx_dbm, veh_per_km, period_s = map(float, match.groups())
        values = (
            veh_per_km,
            1 / period_s,
            tx_dbm,
            subchannels,
            _MCS_BY_SUBCHANNELS[int(subchannels)],
        )
        losses = [s for s in read_figure(path) if any(name in s.name.lower() for name in _LOSSES)]
        if len(losses) != len(_LOSSES) or any(not np.array_equal(s.x, losses[0].x) for s in losses):
            raise ParameterError(f"{path} lacks the authors' four losses: restore it with git")
        pdr = (1 - np.sum([s.y for s in losses], axis=0) / 100).round(6)
        settings = dict(zip(_MODE4_COLUMNS.values(), map(float, values), strict=True))
        for distance_m, ratio in zip(losses[0].x.tolist(), pdr.tolist(), strict=True):
            yield str(path), MODE4, settings, distance_m, ratio
