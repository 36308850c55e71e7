"""SUMO's programs, as the eclipse-sumo package ships them: where they are and how to start them."""

import importlib.util
import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

from twin.errors import SumoError

# The system libraries that the package does not bundle, and the Debian package of each.
DEBIAN_PACKAGES = {
    "libX11.so.6": "libx11-6",
    "libXext.so.6": "libxext6",
    "libXrender.so.1": "libxrender1",
    "libGL.so.1": "libgl1",
    "libGLX.so.0": "libglx0",
    "libGLdispatch.so.0": "libglvnd0",
    "libxcb.so.1": "libxcb1",
    "libXau.so.6": "libxau6",
    "libXdmcp.so.6": "libxdmcp6",
    "libatomic.so.1": "libatomic1",
    "libexpat.so.1": "libexpat1",
    "libz.so.1": "zlib1g",
    "libstdc++.so.6": "libstdc++6",
    "libgcc_s.so.1": "libgcc-s1",
}
# Installing these brings all of the above.
_ALL_PACKAGES = "libx11-6 libxext6 libxrender1 libgl1 libatomic1 libexpat1"
_LOADER_FAILURE = re.compile(r"([\w.+-]+\.so[\d.]*): cannot open shared object file")


def sumo_home() -> Path:
    """The folder of the installed eclipse-sumo package, whatever SUMO_HOME says."""
    # Not imported: importing it writes to this process's environment.
    spec = importlib.util.find_spec("sumo")
    if spec is None or spec.origin is None:
        raise SumoError("SUMO is not installed: run `pip install eclipse-sumo`")
    return Path(spec.origin).parent


def binary(name: str) -> Path:
    """The real program `name` (sumo, sumo-gui, netconvert...).

    The command of that name on PATH is a Python wrapper, which does not pass signals on.
    """
    path = sumo_home() / "bin" / (f"{name}.exe" if os.name == "nt" else name)
    if not path.is_file():
        raise SumoError(
            f"SUMO's program {name} is not in {path.parent}: "
            "run `pip install --force-reinstall eclipse-sumo`"
        )
    return path


def environment() -> dict[str, str]:
    """This process's environment, with SUMO's variables pointing at the package's own data."""
    home = sumo_home()
    proj = str(home / "data" / "proj")
    return {**os.environ, "SUMO_HOME": str(home), "PROJ_DATA": proj, "PROJ_LIB": proj}


def missing_library_message(text: str) -> str | None:
    """Cause and cure if `text` (a program's stderr, an ImportError) tells of a missing library."""
    found = _LOADER_FAILURE.search(text)
    if found is None:
        return None
    library = found[1]
    if library not in DEBIAN_PACKAGES:
        return (
            f"SUMO needs the library {library}, which is missing. On Debian or Ubuntu, "
            f"`apt-file search {library}` names its package; if there is none, "
            "run `pip install --force-reinstall eclipse-sumo libsumo`"
        )
    return (
        f"SUMO needs the system library {library}, which is missing. On Debian or Ubuntu it is in "
        f"the package {DEBIAN_PACKAGES[library]}; `sudo apt-get install {_ALL_PACKAGES}` "
        "brings it and the others that SUMO needs"
    )


def run(name: str, arguments: Sequence[str], *, cwd: Path) -> subprocess.CompletedProcess[str]:
    """Run one of SUMO's programs to its end. The caller judges its exit status and stderr."""
    try:
        result = subprocess.run(
            [binary(name), *arguments],
            cwd=cwd,
            env=environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise SumoError(f"SUMO's {name} could not start: {error}") from error
    if result.returncode and (message := missing_library_message(result.stderr)):
        raise SumoError(message)
    return result
