"""Where the vehicles are, step by step."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from twin.traffic.source import Gui, Lane, Newcomer, Projection, Scene, Snapshot, Traffic

if TYPE_CHECKING:
    from twin.traffic.opening import open_traffic
    from twin.traffic.scenario import check_scenario

__all__ = [
    "Gui",
    "Lane",
    "Newcomer",
    "Projection",
    "Scene",
    "Snapshot",
    "Traffic",
    "check_scenario",
    "open_traffic",
]


def __getattr__(name: str) -> Any:
    """On first use: SUMO's own process imports this package too, and needs neither."""
    if name not in ("check_scenario", "open_traffic"):
        raise AttributeError(f"module 'twin.traffic' has no attribute {name!r}")
    return getattr(import_module("twin.traffic.opening"), name)
