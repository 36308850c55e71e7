"""TOML and JSON files as people save them, read into nested dicts."""

import codecs
import json
import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from twin.config.keys import check_depth, fold
from twin.errors import ParameterError

RUN_FORMAT = 1
MAX_FILE_BYTES = 16 * 2**20

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
_STRING_OR_COMMENT = r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*"""


@dataclass(frozen=True)
class SettingsFile:
    """A parsed file. `data` keeps the keys and values as the user spelt them."""

    path: Path
    text: str
    data: dict[str, Any]

    def line_of(self, key: str) -> int | None:
        """The line that sets a dotted key, or else the table that holds it."""
        name = fold(key)
        while name and name not in self._lines:
            name = name.rpartition(".")[0]
        return self._lines.get(name)

    def place_of(self, key: str) -> str:
        """The file and line of a key, to begin a message."""
        line = self.line_of(key)
        return f"{self.path}, line {line}" if line else str(self.path)

    @cached_property
    def _lines(self) -> dict[str, int]:
        return dict(_json_keys(self.text) if _is_json(self.text) else _toml_keys(self.text))


def read_file(path: str | os.PathLike[str]) -> SettingsFile:
    """Read TOML or JSON, in any encoding and with any line ending."""
    path = Path(os.path.expanduser(path))
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ParameterError(f"cannot read {path}: {error.strerror}. Check the path") from None
    if len(raw) > MAX_FILE_BYTES:
        raise ParameterError(f"{path} is too large for settings: give a TOML or JSON file")
    return parse(decode(raw), path)


def decode(raw: bytes) -> str:
    """Text in the encoding that it marks, or else in UTF-8, or else in Windows-1252."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    if encoding:
        text = raw.decode(encoding, errors="replace")
    else:
        # Byte by byte: one pasted character must not garble the others.
        text = raw.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a\0")


def parse(text: str, path: Path) -> SettingsFile:
    """Parse the text of the file at `path`."""
    if not text.strip():
        raise ParameterError(f"{path} is empty: write settings into it, or leave it out")
    if text.lstrip().startswith("<") or "\0" in text:
        raise ParameterError(
            f"{path} is neither TOML nor JSON. A SUMO file is given as the scenario: twin run FILE"
        )
    text = re.sub(rf"({_STRING_OR_COMMENT})|(?i:(?<![\w-])(?:true|false)\b)|[\xa0−]", _tidy, text)
    try:
        if _is_json(text):
            data = json.loads(text, object_pairs_hook=lambda pairs: _unique(pairs, path))
        else:
            data = tomllib.loads(text)
    except json.JSONDecodeError as error:
        raise _syntax_error(path, text, error.lineno, error.msg) from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        number = int(found[1]) if found else text.rstrip().count("\n") + 1
        raise _syntax_error(path, text, number, str(error).partition(" (at ")[0]) from None
    except (RecursionError, ValueError) as error:
        if isinstance(error, ParameterError):
            raise
        raise ParameterError(f"{path} holds a value too long or too deep: shorten it") from None
    check_depth(data, str(path))
    return SettingsFile(path, text, data)


def check_run_format(manifest: dict[str, Any], path: Path) -> None:
    """Refuse a run.json that this release cannot read."""
    number = str(manifest.get("format")).strip().removesuffix(".0")
    if number.isdecimal() and int(number) > RUN_FORMAT:
        raise ParameterError(
            f"{path} has format {number}, and this v2x-twin reads up to format {RUN_FORMAT}: "
            "upgrade v2x-twin"
        )
    if not number.isdecimal() or not isinstance(manifest.get("config"), dict):
        raise ParameterError(f"{path} is not a run's run.json: give one that `twin run` wrote")


def _is_json(text: str) -> bool:
    return text.lstrip().startswith("{")


def _tidy(found: re.Match[str]) -> str:
    """Outside strings and comments: TRUE is true, and a typeset space or minus is a plain one."""
    return found[1] or {"\xa0": " ", "−": "-"}.get(found[0], found[0].lower())


def _unique(pairs: list[tuple[str, Any]], path: Path) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ParameterError(f"{path}: {key} is set twice: keep one")
        table[key] = value
    return table


def _syntax_error(path: Path, text: str, number: int, reason: str) -> ParameterError:
    line = text.split("\n")[number - 1].strip()
    bare = re.sub(_STRING_OR_COMMENT, '""', line).removesuffix('""').rstrip()
    if comma := re.search(r"[=:]\s*([-+]?[\d.]*\d,\d[\d,.]*)", bare):
        cure = decimal_comma_cure(comma[1].rstrip(","))
    elif re.search("[“”„‘’]", bare):
        cure = 'use straight quotes (") around text'
    elif line.startswith(("```", "//", "/*", ";")):
        cure = "remove this line. In TOML a comment begins with #; JSON has none"
    elif _is_json(text) and line.startswith(("}", "]")):
        cure = "remove the comma before it, or close what is open"
    elif "\\" in line:
        cure = "write paths with / in place of \\"
    elif "overwrite" in reason or "twice" in reason:
        cure = "this is set twice: keep one"
    elif word := re.search(r"=\s*([^\W\d][^\"]*|\d+[a-z]\w+)$", bare):
        cure = f'put text in quotes: "{word[1]}"'
    elif re.search(r"=\s*[-+]?[\d.]", bare):
        cure = "write a plain number such as 0.5, with no unit"
    else:
        cure = f"{reason}. Mend the {'JSON' if _is_json(text) else 'TOML'} at or before this line"
    return ParameterError(f"{path}, line {number}: cannot read `{line[:80]}`: {cure}")


def decimal_comma_cure(number: str) -> str:
    cure = f"the comma in {number} is ambiguous: use a decimal point and no thousands separator"
    plain = number.count(",") == 1 and "." not in number
    return f"{cure}, as in {number.replace(',', '.')}" if plain else cure


def _toml_keys(text: str) -> Iterator[tuple[str, int]]:
    table = ""
    for number, line in enumerate(re.sub("[\"']", "", text).split("\n"), start=1):
        if header := re.match(r"\s*\[+\s*([^\W\d][\w\s.-]*)\]+\s*(#.*)?$", line):
            table = f"{header[1]}."
            yield fold(header[1]), number
        elif pair := re.match(r"([\w\s.-]+)=", line):
            yield fold(table + pair[1]), number


def _json_keys(text: str) -> Iterator[tuple[str, int]]:
    keys: list[str] = []
    number = 1
    for token in re.finditer(r'"((?:[^"\\]|\\.)*)"( *:)?|[{}\n]', text):
        if token[0] == "\n":
            number += 1
        elif token[0] == "{":
            keys.append("")
        elif token[0] == "}":
            keys.pop()
        elif token[2]:
            keys[-1] = token[1]
            yield fold(".".join(keys)), number
