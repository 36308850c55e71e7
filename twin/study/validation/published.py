"""The 802.11p curves of Sepulcre et al., from their repository as it is cloned, or from CSV."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from twin.errors import ParameterError
from twin.radio.outcomes import BIN_M
from twin.study.validation.csv_files import CBR_FILE, PDR_FILE, read_csv_files
from twin.study.validation.curves import Configuration, Curve
from twin.study.validation.matlab import DEPTH, Series, find_figures, read_figure

REPOSITORY = "https://github.com/msepulcre/IEEE802.11p-model"
# As in PDR_0.06vehm_6Mbps_10Hz_Pt23_190Bytes.fig. The density is per metre.
_NAME = r"_{0}vehm_{0}Mbps_{0}Hz_Pt{0}_{0}Bytes\.fig".format(r"(-?\d+(?:\.\d+)?)")
_DECIMALS = 6

Value = TypeVar("Value")


def has_curves(folder: str | os.PathLike[str]) -> bool:
    folder = Path(os.path.expanduser(folder))
    return os.path.lexists(folder / PDR_FILE) or any(find_figures(folder, "PDR" + _NAME))


def read_curves(folder: str | os.PathLike[str]) -> dict[Configuration, Curve]:
    """Raises ParameterError, with the file, for anything that cannot be compared."""
    folder = Path(os.path.expanduser(folder))
    if os.path.lexists(folder / PDR_FILE):
        return read_csv_files(folder)
    reception = read_figures(folder, "PDR", _reception_by_distance)
    if not reception:
        fault = f"has no PDR_*.fig within {DEPTH} folders" if folder.is_dir() else "is not a folder"
        raise ParameterError(
            f"{folder} {fault}: give the folder that `git clone {REPOSITORY}` makes, "
            f"that of its sibling C-V2X, or one with {PDR_FILE} and {CBR_FILE}"
        )
    busy = read_figures(folder, "CBR", _mean_busy_ratio)
    return {given: Curve(reception[given], busy.get(given)) for given in sorted(reception)}


def read_figures(
    folder: Path, kind: str, read: Callable[[Path], Value]
) -> dict[Configuration, Value]:
    """What `read` makes of each figure whose name starts with `kind`."""
    values: dict[Configuration, Value] = {}
    paths: dict[Configuration, Path] = {}
    for path, match in find_figures(folder, kind + _NAME):
        veh_per_m, *others = map(float, match.groups())
        given, value = Configuration(round(1000 * veh_per_m, _DECIMALS), *others), read(path)
        if values.setdefault(given, value) != value:
            raise ParameterError(f"{paths[given]} and {path} differ: give the folder of one")
        paths[given] = path
    return values


def _reception_by_distance(path: Path) -> dict[float, float]:
    _, distance_m, pdr = _only_series(path)
    pdr = pdr.round(_DECIMALS)
    if not are_ratios(pdr):
        raise ParameterError(f"{path}: give the reception ratios from 0 to 1")
    in_bins = np.isfinite(distance_m).all() and not (distance_m % BIN_M).any()
    if not in_bins or distance_m.min() < 0 or len(set(distance_m)) < len(distance_m):
        raise ParameterError(f"{path}: give the distances as 0, {BIN_M:g}, {2 * BIN_M:g}, ... m")
    return dict(zip(distance_m.tolist(), pdr.tolist(), strict=True))


def _mean_busy_ratio(path: Path) -> float:
    """The mean of the histogram, as the authors' model80211p.m computes it."""
    _, cbr, probability = _only_series(path)
    if not (are_ratios(cbr) and are_ratios(probability) and abs(probability.sum() - 1) < 0.01):
        raise ParameterError(f"{path}: give busy ratios from 0 to 1, with shares that add up to 1")
    return round(float(cbr @ probability), _DECIMALS)


def _only_series(path: Path) -> Series:
    plotted = [series for series in read_figure(path) if series.x.size]
    if len(plotted) != 1:
        raise ParameterError(
            f"{path} has {len(plotted)} curves, where the authors' file has the simulated one "
            "alone: restore it with git"
        )
    return plotted[0]


def are_ratios(values: np.ndarray) -> bool:
    return bool(((values >= 0) & (values <= 1)).all())
