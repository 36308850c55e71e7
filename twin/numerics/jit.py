"""How kernels are compiled, and where they are cached.

Multiplications and additions may fuse, but sums are never reordered, and NaN and infinity keep
their meaning. Called from Python, all but an `entry` run as the plain functions they are.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from twin.numerics.linking import ForLinking

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_INNER = {**_OPTIONS, "pipeline_class": ForLinking}
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from twin\.([\w.]+) import", re.MULTILINE)


def entry(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, may allocate, and is cached."""
    settings: Any = numba.config
    users_choice = settings.CACHE_DIR
    settings.CACHE_DIR = str(cache_folder() / _fingerprint(Path(function.__code__.co_filename)))
    try:
        compiler = numba.njit(cache=True, nogil=True, **_OPTIONS)
        return cast(Function, compiler(function))
    finally:
        settings.CACHE_DIR = users_choice


def kernel(function: Function) -> Function:
    """A kernel that kernels call. It pays for no reference counts.

    So it cannot allocate, and must not return an array: its caller would free that twice.
    """
    return cast(Function, register_jitable(**_INNER, _nrt=False)(function))


def allocating(function: Function) -> Function:
    """A kernel that kernels call, and that makes or returns arrays."""
    return cast(Function, register_jitable(**_INNER, _nrt=True)(function))


def inline(function: Function) -> Function:
    """A small `kernel` that becomes part of its caller, whose loop can then be vectorised."""
    return cast(Function, register_jitable(**_INNER, _nrt=False, forceinline=True)(function))


def by_number(kernels: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """One kernel for a table of them: it calls the one that its first argument names."""
    first = kernels[0]
    if len(kernels) == 1:
        return inline(lambda number, *given: first(*given))
    rest = by_number(kernels[1:])
    return inline(lambda number, *given: rest(number - 1, *given) if number else first(*given))


@inline
def signed(index: Any) -> int:
    """An index as 64 bits, so that the kernel it is passed to is compiled for one type only."""
    return int(np.int64(index))


@inline
def unsigned(index: Any) -> int:
    """An index known to be at least 0: numba then leaves out its test for a negative one."""
    return int(np.uint64(index))


@cache
def cache_folder() -> Path:
    """The first writable of TWIN_CACHE, NUMBA_CACHE_DIR, the user's cache and a temporary one."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choice in (os.getenv("TWIN_CACHE"), os.getenv("NUMBA_CACHE_DIR"), Path(home, "v2x-twin")):
        if choice:
            folder = Path(choice, "kernels").absolute()
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    print("No cache folder is writable: set TWIN_CACHE to keep the kernels.", file=sys.stderr)
    return Path(tempfile.mkdtemp(prefix="v2x-twin-"))


@cache
def _fingerprint(source: Path) -> str:
    """A hash of a module and of all it imports from the package.

    numba only notices a change to a kernel's own file, and would go on using machine code with
    an outdated copy of a kernel from another file built in.
    """
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for module in _IMPORT.findall(text):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        for imported in filter(Path.is_file, (place.with_suffix(".py"), place / "__init__.py")):
            digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()[:16]
