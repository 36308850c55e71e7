"""The dotted names of the settings."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from twin.config.settings import Settings
from twin.errors import ParameterError


def _fields(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from _fields(type(field.default), f"{prefix}{name}.")
        else:
            yield prefix + name, field


KEYS: dict[str, FieldInfo] = dict(_fields(Settings))
MAX_DEPTH = 32  # of tables and lists; a sweep file needs 8


def unit_of(key: str) -> str:
    extra = KEYS[key].json_schema_extra
    return str(extra["unit"]) if isinstance(extra, dict) else ""


def fold(key: str) -> str:
    """A key in the project's spelling: lower case, with underscores between words."""
    return ".".join(re.sub(r"[\s-]+", "_", part.strip().lower()) for part in key.split("."))


def canonical_key(key: str) -> str:
    """The setting that `key` names, in any letter case; or an error that suggests one."""
    name = fold(key)
    if name in KEYS:
        return name
    key = key if len(key) <= 80 else f"{key[:80]}..."
    if members := [known for known in KEYS if known.startswith(f"{name}.")]:
        raise ParameterError(f"{key} is a group of settings: name one, such as {members[0]}")
    if guesses := _guesses(name):
        raise ParameterError(f"there is no setting {key}: did you mean {' or '.join(guesses)}?")
    raise ParameterError(f"there is no setting {key}: `twin config` lists them all")


def _guesses(name: str) -> list[str]:
    """Settings that `name` may mean: its unit left out, its group wrong, or its spelling."""
    leaf = name.rpartition(".")[2]
    leaves = {known: known.rpartition(".")[2] for known in KEYS}
    near_leaves = difflib.get_close_matches(leaf, set(leaves.values()), n=1, cutoff=0.75)
    return (
        [known for known in KEYS if known.startswith(f"{name}_")]
        or difflib.get_close_matches(name, KEYS, n=1, cutoff=0.9)
        or [known for known, own in leaves.items() if own == leaf or own.startswith(f"{leaf}_")]
        or difflib.get_close_matches(name, KEYS, n=1, cutoff=0.8)
        or [known for known, own in leaves.items() if own in near_leaves]
    )[:3]


def check_depth(value: Any, name: str) -> None:
    """Refuse tables and lists that are nested too deeply to walk, or that hold themselves."""
    level = [value]
    for _ in range(MAX_DEPTH):
        holders = {id(each): each for each in level if isinstance(each, Mapping | list | tuple)}
        if not holders:
            return
        level = [
            item
            for each in holders.values()
            for item in (each.values() if isinstance(each, Mapping) else each)
        ]
    raise ParameterError(
        f"{name} is nested too deeply, over {MAX_DEPTH} levels: write each setting as "
        "GROUP.NAME, with a value or a list"
    )


def leaves(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The (dotted key, value) pairs of nested tables, as spelt there."""
    for name, value in nested.items():
        if not prefix:
            check_depth(value, str(name))
        if isinstance(value, Mapping):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def flatten(settings: Settings | Mapping[str, Any]) -> dict[str, Any]:
    """Settings by dotted key."""
    return dict(leaves(settings.model_dump() if isinstance(settings, Settings) else settings))


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `flatten`."""
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *groups, name = key.split(".")
        table = nested
        for group in groups:
            table = table.setdefault(group, {})
        table[name] = value
    return nested
