"""The errors a user can meet. Each message names the cause and the cure."""

from importlib import import_module
from types import ModuleType


class TwinError(Exception):
    """An expected failure: the command line shows its message and no traceback."""

    exit_status = 1


class ParameterError(TwinError, ValueError):
    """Bad input: a setting, a file or an argument."""

    exit_status = 2


class SumoError(TwinError):
    """SUMO could not start, or failed on the way."""


class StoppedByUser(TwinError):
    """The user ended the run, for instance by closing sumo-gui's window."""

    exit_status = 130


class MissingExtra(TwinError):
    """An optional library is not installed."""

    exit_status = 2


def require(module: str, *, extra: str) -> ModuleType:
    """Import `module`, or say which extra of v2x-twin brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"this needs {error.name or module}, which comes with the extra `{extra}`: "
            f'in a checkout of v2x-twin, run pip install ".[{extra}]"'
        ) from None
