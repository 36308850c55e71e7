"""SUMO's API for an application, such that no command acts before its cause.

SUMO moves a vehicle over a whole step at once. A command that is given within a step would change
all of that step, so it waits for the start of the next.
"""

import sys
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from twin.config.own_code import described
from twin.errors import ParameterError, SumoError

_QUESTIONS = ("get", "could", "wants", "is", "has", "find", "convert")


class _Command(NamedTuple):
    call: Callable[..., Any]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    place: str


class Steering:
    def __init__(self, api: Callable[[], Any]) -> None:
        self._api = api
        self._waiting: list[_Command] = []
        self.is_within_step = False

    def __call__(self, path: tuple[str, ...], arguments: Any, keywords: dict[str, Any]) -> Any:
        call = self._api()
        for name in path:
            call = getattr(call, name)
        if not self.is_within_step or path[-1].startswith(_QUESTIONS) or path[-1][0].isupper():
            return call(*arguments, **keywords)
        caller = sys._getframe(2)  # past the RemoteApi
        place = f"{caller.f_code.co_filename}, line {caller.f_lineno}"
        self._waiting.append(_Command(call, arguments, keywords, place))
        return None

    def begin_step(self, gone: Collection[str]) -> None:
        """Carry out what waits. A command for a vehicle that has gone meanwhile lapses."""
        self.is_within_step, waiting, self._waiting = False, self._waiting, []
        for call, arguments, keywords, place in waiting:
            try:
                call(*arguments, **keywords)
            except SumoError:
                raise
            except Exception as error:
                given = (*arguments, *keywords.values())
                if not any(isinstance(name, str) and name in gone for name in given):
                    raise ParameterError(f"{place}: {described(error, place)}") from error
