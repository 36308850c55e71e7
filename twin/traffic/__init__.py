"""Where the vehicles are, step by step."""

from twin.traffic.opening import open_traffic
from twin.traffic.scenario import check_scenario
from twin.traffic.source import Gui, Lane, Newcomer, Projection, Scene, Snapshot, Traffic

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
