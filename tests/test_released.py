"""Every released name, member, parameter, setting and flag is still there.

`released.txt` lists them. A release adds its own with `python -m tests.test_released`.
"""

import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import typer.main

from twin.cli import app
from twin.config import KEYS

RELEASED = Path(__file__).with_name("released.txt")
PACKAGES = ("twin", "twin.config", "twin.traffic", "twin.record", "sumo_net")
IN_THE_DOCS = (
    "twin.simulation:StepResult",
    "twin.study.estimates:estimate",
    "twin.traffic.geo:lonlat_to_xy",
    "twin.traffic.geo:xy_to_lonlat",
)
PROTOCOLS = {"__enter__", "__exit__", "__iter__", "__next__", "__len__", "__getitem__"}


def parameters(name, function):
    """Each by its place, if it has one, and with "=" if it may be left out."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} {'*' if parameter.kind is parameter.VAR_POSITIONAL else '**'}"
        elif parameter.name != "self":
            yield f"{name} {parameter.name}"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{name} {parameter.name}@{place}"
            if parameter.default is not parameter.empty:
                yield f"{name} {parameter.name}="


def members(kind):
    for base in kind.__mro__:
        if base.__module__.startswith(PACKAGES):
            assigned = re.findall(r"self\.(\w+)(?=[^()\n]* = )", inspect.getsource(base))
            for name in (*vars(base), *inspect.get_annotations(base), *assigned):
                if name in PROTOCOLS or not name.startswith(("_", "model_")):
                    yield name


def names():
    public = [
        f"{package}:{name}" for package in PACKAGES for name in import_module(package).__all__
    ]
    for name in (*public, *IN_THE_DOCS):
        yield name
        thing = resolve_name(name)
        if inspect.isclass(thing):
            for member in members(thing):
                yield f"{name}.{member}"
                if callable(method := getattr(thing, member, None)) and inspect.isroutine(method):
                    yield from parameters(f"{name}.{member}", method)
        if inspect.isfunction(thing) or (inspect.isclass(thing) and is_called(thing)):
            yield from parameters(name, thing)


def is_called(kind):
    return not issubclass(kind, Exception) and not getattr(kind, "_is_protocol", False)


def flags(name, command):
    yield name
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", subcommand)


def present():
    return {*names(), *KEYS, *flags("$ twin", typer.main.get_command(app))}


def released():
    """A line holds a name and then, after " | ", all that it takes."""
    for line in RELEASED.read_text().splitlines():
        name, _, taken = line.partition(" | ")
        yield from (name, *(f"{name} {word}" for word in taken.split()))


def test_nothing_released_is_gone():
    assert sorted(set(released()) - present()) == []


if __name__ == "__main__":
    everything, lines = present() | set(released()), {}
    for entry in sorted(everything):
        name, _, word = entry.rpartition(" ")
        if name in everything and not any(other.startswith(f"{entry} ") for other in everything):
            lines[name].append(word)
        else:
            lines[entry] = []
    text = "".join(
        f"{name} | {' '.join(words)}".rstrip(" |") + "\n" for name, words in lines.items()
    )
    RELEASED.write_text(text)
