"""The TraCI API of a libsumo in another process."""

from collections.abc import Callable
from typing import Any, NamedTuple

from twin.errors import ParameterError

_THE_TWINS_OWN = ("simulationStep", "step", "start", "load", "close")


class Refusal(NamedTuple):
    """SUMO's answer to a call that it cannot carry out."""

    reason: str


class Record:
    """A copy of one of libsumo's objects, with the same attributes. It can be passed back."""

    __slots__ = ("__dict__", "kind")

    def __init__(self, kind: str, fields: dict[str, Any]) -> None:
        self.kind = kind
        vars(self).update(fields)

    def __repr__(self) -> str:
        return f"{self.kind}({', '.join(f'{k}={v!r}' for k, v in vars(self).items())})"


class RemoteApi:
    """`api.vehicle.setSpeed("a", 0)` becomes `send(("vehicle", "setSpeed"), ("a", 0), {})`."""

    def __init__(self, send: Callable[..., Any], path: tuple[str, ...] = ()) -> None:
        self._send, self._path = send, path

    def __getattr__(self, name: str) -> "RemoteApi":
        if name.startswith("_"):
            raise AttributeError(name)
        return RemoteApi(self._send, (*self._path, name))

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if self._path and self._path[-1] in _THE_TWINS_OWN:
            raise ParameterError(
                f"Steer SUMO between steps, but leave {self._path[-1]} to the twin"
            )
        answer = self._send(self._path, args, kwargs)
        if isinstance(answer, Refusal):
            # The class that a TraCI connection raises, so that one script serves both back ends.
            from traci.exceptions import TraCIException

            raise TraCIException(answer.reason)
        return answer
