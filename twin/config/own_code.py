"""A user's own Python, named in a setting as FILE.py:name or package.module:name."""

import hashlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from twin.config.settings import Settings
from twin.errors import ParameterError

OWN_CODE_KEYS = ("scheduler.name", "coexistence.scheme", "application.name")


def own_code(settings: Settings) -> dict[str, str]:
    """The users' functions that the settings name, by key."""
    names = settings.scheduler.name, settings.coexistence.scheme, settings.application.name or ""
    return {key: name for key, name in zip(OWN_CODE_KEYS, names, strict=True) if ":" in name}


def load_function(
    name: str, example: str = "schedule", argument: str = "problem"
) -> tuple[Callable[..., Any], str]:
    """The function of one argument, and its file. The other two names are for error messages."""
    place, _, attribute = name.rpartition(":")
    module = load_module(place)
    function = _function_in(module, place, attribute, example, argument)
    return function, getattr(module, "__file__", None) or place


def load_module(place: str) -> ModuleType:
    """By its file's absolute path, or by its name."""
    return _run_file(place) if os.path.isabs(place) else _import(place)


def name_of(function: Callable[..., object] | str | None) -> str | None:
    """FILE:function, as the settings would name it. A name stays as it is."""
    if not callable(function):
        return function
    code = getattr(function, "__code__", None)
    name = getattr(function, "__name__", type(function).__name__)
    return f"{code.co_filename if code else '<python>'}:{name}"


def source_hashes(name: str) -> dict[str, str]:
    """The SHA-256 of a loaded function's file, by its path; nothing for a built-in one."""
    place = name.rpartition(":")[0]
    file = getattr(sys.modules.get(place), "__file__", None) or place
    if not os.path.isfile(file):
        return {}
    return {file: hashlib.sha256(Path(file).read_bytes()).hexdigest()}


def _run_file(file: str) -> ModuleType:
    """The file as it is now, even if an earlier run of this process has loaded it."""
    try:
        source = Path(file).read_bytes()
    except OSError as error:
        raise ParameterError(
            f"cannot read {file}: {error.strerror}. Give the path of a Python file"
        ) from None
    if b"\0" in source:
        raise ParameterError("this is not Python source in UTF-8: save the file as UTF-8")
    module = ModuleType(f"twin_scheduler_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}")
    module.__file__ = file
    sys.modules[module.__name__] = module  # where dataclasses, pickle and numba look for it
    _search_in(os.path.dirname(file))
    try:
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ParameterError(described(error, file)) from error
    return module


def _import(name: str) -> ModuleType:
    _search_in(os.getcwd())
    try:
        return import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ParameterError(
                f"there is no module {error.name}: install it, or name a file as FILE.py:function"
            ) from None
        raise ParameterError(described(error, os.path.join(*name.split(".")))) from error


def _search_in(folder: str) -> None:
    """Let a scheduler import its neighbours; last, so that they hide no installed package."""
    if folder not in sys.path:
        sys.path.append(folder)


def _function_in(
    module: ModuleType, place: str, name: str, example: str, argument: str
) -> Callable[..., Any]:
    function = getattr(module, name, None)
    if not callable(function):
        own = [
            key
            for key, value in vars(module).items()
            if inspect.isfunction(value) and value.__module__ == module.__name__
        ]
        cure = (
            f"name one of {', '.join(own)}" if own else f"write one, as def {example}({argument})"
        )
        raise ParameterError(f"{Path(place).name} has no function {name!r}: {cure}")
    try:
        inspect.signature(function).bind(argument)
    except TypeError:
        raise ParameterError(f"it must take one argument, as in def {name}({argument})") from None
    except ValueError:  # compiled code may have no signature
        pass
    return function


def described(error: BaseException, file: str) -> str:
    """An exception, with the line of the user's file that it last passed."""
    kind = "" if isinstance(error, ParameterError) else f"{type(error).__name__}: "
    if isinstance(error, SyntaxError):
        return f"{error.filename or file}, line {error.lineno or 1}: {kind}{error.msg}"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if file in f.filename]
    place = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
    return f"{place}{kind}{error}".removesuffix(": ")
