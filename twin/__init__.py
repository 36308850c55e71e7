"""A digital twin of vehicles sharing spectrum.

`run` simulates a scenario into a folder, `load` opens such a folder, and `Simulation` yields one
result per step. Each is imported on first use, so that `import twin` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from twin.errors import ParameterError, StoppedByUser, SumoError, TwinError

if TYPE_CHECKING:
    from twin.applications.application import Application, Message, Station
    from twin.config import Settings, resolve
    from twin.controller.problem import Allocation, Problem
    from twin.controller.sharing.own import Sensed
    from twin.record import Run, export, load
    from twin.runner.run import run
    from twin.simulation import Simulation
    from twin.study.comparison import compare
    from twin.study.paper.reproduction import reproduce
    from twin.study.sweeps import sweep
    from twin.view.report import report

__all__ = [
    "Allocation",
    "Application",
    "Message",
    "ParameterError",
    "Problem",
    "Run",
    "Sensed",
    "Settings",
    "Simulation",
    "Station",
    "StoppedByUser",
    "SumoError",
    "TwinError",
    "compare",
    "export",
    "load",
    "report",
    "reproduce",
    "resolve",
    "run",
    "sweep",
]

_HOMES = {
    "Allocation": "twin.controller.problem",
    "Application": "twin.applications.application",
    "Message": "twin.applications.application",
    "Problem": "twin.controller.problem",
    "Run": "twin.record",
    "Sensed": "twin.controller.sharing.own",
    "Settings": "twin.config",
    "Simulation": "twin.simulation",
    "Station": "twin.applications.application",
    "compare": "twin.study.comparison",
    "export": "twin.record",
    "load": "twin.record",
    "report": "twin.view.report",
    "reproduce": "twin.study.paper.reproduction",
    "resolve": "twin.config",
    "run": "twin.runner.run",
    "sweep": "twin.study.sweeps",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("v2x-twin")
    if name not in _HOMES:
        raise AttributeError(f"module 'twin' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
