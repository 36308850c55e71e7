"""The settings as text: the listing of `twin config`, and the tables of docs/settings.md.

`python -m twin.config.reference docs/settings.md` renews those tables.
"""

import sys
from itertools import groupby
from pathlib import Path
from typing import Literal, get_args, get_origin

from twin.config.keys import KEYS, flatten, unit_of
from twin.config.layers import Resolved, resolve
from twin.config.values import show

MARKER = "<!-- Generated from here on: python -m twin.config.reference docs/settings.md -->"

_SIGNS = {"ge": "≥ ", "gt": "> ", "le": "≤ ", "lt": "< "}
_SIGNS |= {"min_length": "items ≥ ", "max_length": "items ≤ "}
_WIDEST_COLUMN = 32


def listing(resolved: Resolved) -> str:
    """A line for each setting, in columns."""
    rows = [("setting", "value", "unit", "from", "meaning")]
    for key, value in flatten(resolved.settings).items():
        rows.append((key, show(value), unit_of(key), resolved.origins[key], _meaning(key)))
    # A long path pushes its own line only.
    widths = [
        max(len(cell) for cell in column if len(cell) <= _WIDEST_COLUMN)
        for column in zip(*rows, strict=True)
    ]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def renewed(page: str) -> str:
    """The page with current tables after its marker."""
    paper, other = flatten(resolve()), flatten(resolve(preset="3gpp"))
    lines = [page.partition(MARKER)[0] + MARKER]
    for group, keys in groupby(KEYS, lambda key: key.rpartition(".")[0]):
        lines += ["", f"### {group or 'Top level'}", ""]
        lines += ["| setting | unit | meaning | `paper` | `3gpp` | limits |", "|---" * 6 + "|"]
        for key in keys:
            defaults = f"`{show(paper[key])}`", f"`{show(other[key])}`"
            cells = (
                f"`{key}`",
                unit_of(key),
                _meaning(key).replace("|", "\\|"),
                defaults[0],
                "same" if defaults[0] == defaults[1] else defaults[1],
                _limits(key),
            )
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _meaning(key: str) -> str:
    return KEYS[key].description or ""


def _limits(key: str) -> str:
    kind = KEYS[key].annotation
    if get_origin(kind) is tuple:
        kind = get_args(kind)[0]
    if get_origin(kind) is Literal:
        return ", ".join(get_args(kind))
    return ", ".join(
        sign + show(getattr(limit, name))
        for limit in KEYS[key].metadata
        for name, sign in _SIGNS.items()
        if hasattr(limit, name)
    )


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(renewed(path.read_text(encoding="utf-8")), encoding="utf-8")
