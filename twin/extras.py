"""Libraries that only some commands need."""

from importlib import import_module
from types import ModuleType

from twin.errors import TwinError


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
