"""MATLAB figures (.fig), in which authors publish their curves: finding them, and their data."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

from twin.errors import ParameterError

DEPTH = 4  # of folders below the given one: enough for a folder of clones, not for a whole disk
_TREE = "hgS_070000"  # the variable that holds a figure's graphics objects


class Series(NamedTuple):
    """A line or a set of bars."""

    name: str  # in the legend
    x: np.ndarray
    y: np.ndarray


def find_figures(folder: Path, pattern: str) -> Iterator[tuple[Path, re.Match[str]]]:
    """The files in and below `folder` whose absolute path, with `/`, ends in `pattern`."""
    ending = re.compile(f"/{pattern}$", re.IGNORECASE)
    for parent, folders, names in os.walk(folder, followlinks=True):
        deepest = len(Path(parent).relative_to(folder).parts) == DEPTH
        folders[:] = [] if deepest else sorted(f for f in folders if not f.startswith("."))
        for path in (Path(parent, name) for name in sorted(names)):
            if match := ending.search(Path(os.path.abspath(path)).as_posix()):
                yield path, match


def read_figure(path: Path) -> list[Series]:
    """All that the figure plots, in the order in which it was drawn."""
    try:
        with path.open("rb") as file:
            return list(_series(loadmat(file, variable_names=[_TREE], simplify_cells=True)[_TREE]))
    except Exception as error:  # SciPy has no one error for a damaged file
        cause = getattr(error, "strerror", None) or "it is not a whole MATLAB figure"
        raise ParameterError(f"cannot read {path}: {cause}. Clone the repository again") from None


def _series(node: dict[str, Any]) -> Iterator[Series]:
    properties = node["properties"] if isinstance(node.get("properties"), dict) else {}
    if "legend" in f"{node['type']} {properties.get('Tag')}":
        return  # its sample lines are no data
    if "XData" in properties and "YData" in properties:
        name = properties.get("DisplayName")
        x, y = np.array([properties["XData"], properties["YData"]], float).reshape(2, -1)
        yield Series(name if isinstance(name, str) else "", x, y)
        return
    children = node.get("children", [])
    for child in [children] if isinstance(children, dict) else children:
        yield from _series(child)
