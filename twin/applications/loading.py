"""From the settings, or from a class or an object in Python, to the application of one run."""

import ast
import inspect
from contextlib import suppress
from typing import NamedTuple

from twin.applications.application import Application
from twin.config import Settings
from twin.config.own_code import described, load_module
from twin.errors import ParameterError

Given = Application | type[Application] | str | None


class Loaded(NamedTuple):
    application: Application
    file: str


def application_name(given: Given) -> str | None:
    """FILE:Class, as the settings would name it."""
    if given is None or isinstance(given, str):
        return given
    kind = given if isinstance(given, type) else type(given)
    if not issubclass(kind, Application):
        raise ParameterError(f"{kind.__name__} is no application: derive it from twin.Application")
    return f"{_file_of(kind)}:{kind.__name__}"


def load_application(settings: Settings, given: Given = None) -> Loaded | None:
    """`given` takes the place of the one that the settings name."""
    if given is None or isinstance(given, str):
        if settings.application.name is None:
            return None
        given = _class_named(settings.application.name)
    file = _file_of(given if isinstance(given, type) else type(given))
    try:
        application = given() if isinstance(given, type) else given
    except (Exception, SystemExit) as error:
        raise ParameterError(f"the application cannot start: {described(error, file)}") from error
    for option in settings.application.options:
        _set_option(application, option)
    return Loaded(application, file)


def _class_named(name: str) -> type[Application]:
    place, _, attribute = name.rpartition(":")
    found = {
        key: value
        for key, value in vars(load_module(place)).items()
        if isinstance(value, type) and issubclass(value, Application) and value is not Application
    }
    if attribute not in found:
        cure = f"name {' or '.join(found)}" if found else "derive a class from twin.Application"
        raise ParameterError(f"{place} has no application {attribute!r}: {cure}")
    return found[attribute]


def _file_of(kind: type) -> str:
    for member in vars(kind).values():  # a notebook's class has no file, but its methods do
        if inspect.isfunction(member) and member.__qualname__.startswith(kind.__qualname__):
            return member.__code__.co_filename
    with suppress(TypeError, OSError):
        return inspect.getfile(kind)
    return "<python>"


def _set_option(application: Application, option: str) -> None:
    name, equals, text = (part.strip() for part in option.partition("="))
    known = [
        key
        for key in dir(application)
        if key[0] != "_" and not hasattr(Application, key)
        if not callable(inspect.getattr_static(application, key))
    ]
    if not equals or name not in known:
        raise ParameterError(
            f"application.options holds {option!r}: write name=value, for an attribute of "
            f"{type(application).__name__}; it has {', '.join(known) or 'none'}"
        )
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        value = text
    if isinstance(value, str) and isinstance(getattr(application, name), int | float):
        raise ParameterError(f"application.options: {name} must be a number, not {text!r}")
    setattr(application, name, value)
