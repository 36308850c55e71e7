"""SUMO's options, in a configuration file and on a command line.

Only the few that the twin must know or merge are understood; SUMO judges all the others.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from twin.traffic.xmlfiles import tags

_SYNONYMS = {
    "configuration-file": ("c", "configuration"),
    "net-file": ("n", "net"),
    "route-files": ("r", "routes"),
    "additional-files": ("a", "additional"),
    "begin": ("b",),
    "end": ("e",),
    "start": ("S",),
    "quit-on-end": ("Q",),
    "gui-settings-file": ("g",),
    "save-configuration": ("C", "save-config"),
    "log": ("l", "log-file"),
    "netstate-dump": ("ndump", "netstate", "netstate-output"),
    "person-fcd-output": ("person-fcd",),
    "summary-output": ("summary",),
    "tripinfo-output": ("tripinfo",),
    "personinfo-output": ("personinfo",),
    "vehroute-output": ("vehroutes",),
    "personroute-output": ("personroutes",),
    "statistic-output": ("statistics-output",),
}
_LONG_NAME = {short: name for name, shorts in _SYNONYMS.items() for short in shorts}
_OPTION = re.compile(r"--?([A-Za-z][\w.-]*)(?:=(.*))?", re.DOTALL)
_VARIABLE = re.compile(r"\$\{(?!(?:LOCALTIME|UTC|PID)\})(\w+)\}")  # SUMO fills in those three


def is_on(value: str | None) -> bool:
    """Whether SUMO reads this as true."""
    return value is not None and value.lower() in ("true", "1", "yes", "on", "x", "t")


def expand_variables(text: str) -> str:
    return _VARIABLE.sub(lambda found: os.environ.get(found[1], ""), text)


def read_configuration(path: Path) -> dict[str, str]:
    """The options of a configuration file, by their long names."""
    options = {}
    for _, name, attributes in list(tags(path)):
        if value := attributes.get("value") or attributes.get("v") or attributes.get(""):
            options[_LONG_NAME.get(name, name)] = expand_variables(value).strip()
    return options


def file_list(value: str, folder: Path) -> list[Path]:
    """The files of a comma-separated list, whose relative paths start from `folder`."""
    names = [os.path.expanduser(name.strip()) for name in value.split(",") if name.strip()]
    # SUMO writes a space in a file's name as %20.
    return [folder / (name if os.path.exists(folder / name) else unquote(name)) for name in names]


class Arguments:
    """A command line whose options can be looked up and replaced; SUMO refuses one given twice."""

    def __init__(self, words: Sequence[str]) -> None:
        # Each option's long name, with its words as they were typed.
        self._options: list[tuple[str, list[str]]] = []
        for word in words:
            if found := _OPTION.fullmatch(word):
                self._options.append((_LONG_NAME.get(found[1], found[1]), [word]))
            elif self._options:
                self._options[-1][1].append(word)
            else:
                self._options.append(("", [word]))

    def values(self) -> dict[str, str]:
        """The value of each option that is given: "true" for a bare switch."""
        values = {}
        for name, words in self._options:
            _, equals, value = words[0].partition("=")
            values[name] = value if equals else (words[1] if words[1:] else "true")
        return values

    def get(self, name: str) -> str | None:
        return self.values().get(name)

    def set(self, name: str, value: object) -> None:
        self._options = [option for option in self._options if option[0] != name]
        self._options.append((name, [f"--{name}", str(value)]))

    def words(self) -> list[str]:
        return [word for _, words in self._options for word in words]
