"""A scenario's files: made in a scratch folder, and moved to the user's only when all are whole."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from xml.sax.saxutils import quoteattr

from sumo_net import binaries
from twin.errors import ParameterError, SumoError, TwinError

STEP_S = 0.1
Point = tuple[float, float]


def element(tag: str, children: Iterable[str] = (), /, **attributes: object) -> str:
    """One XML element. A trailing underscore, as in `from_`, is dropped from a name."""
    head = tag + "".join(
        f" {name.rstrip('_')}={quoteattr(str(value))}" for name, value in attributes.items()
    )
    body = "".join(f"    {line}\n" for child in children for line in child.split("\n"))
    return f"<{head}>\n{body}</{tag}>" if body else f"<{head}/>"


def shape(points: Iterable[Point]) -> str:
    return " ".join(f"{x_m:.2f},{y_m:.2f}" for x_m, y_m in points)


def parse_shape(text: str) -> list[Point]:
    return [(float(x), float(y)) for x, y, *_ in (point.split(",") for point in text.split())]


def building(name: str, outline: str) -> str:
    """Light grey, and far enough down to lie under whatever else is drawn."""
    return element(
        "poly", id=name, type="building", color="217,217,213", layer=-10, fill="true", shape=outline
    )


class Draft:
    """The scratch folder. SUMO's tools run inside it on plain names, so any path will do."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        # SUMO reads commas and percent signs in a file's name as syntax, and more in a list.
        self.config = re.sub(r"^-|[,%]", "_", name) + ".sumocfg"
        stem = re.sub(r"^-|[^\w.-]", "_", name)
        self.network = f"{stem}.net.xml"
        self.routes = f"{stem}.rou.xml"
        self.buildings = f"{stem}.poly.xml"
        self.turns = f"{stem}.turns.xml"

    def write(self, file: str, root: str, children: Iterable[str]) -> None:
        with (self.folder / file).open("w", encoding="utf-8") as stream:
            stream.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<{root}>\n')
            for child in children:
                stream.write("    " + child.replace("\n", "\n    ") + "\n")
            stream.write(f"</{root}>\n")

    def convert(self, tool: str, output: str, options: Mapping[str, object]) -> None:
        """Run netconvert or polyconvert; its failure is a SumoError in its own words."""
        arguments = [f"--{name}={value}" for name, value in options.items()]
        result = binaries.run(tool, [*arguments, f"--output-file={output}"], cwd=self.folder)
        if result.returncode:
            words = result.stderr[max(result.stderr.find("Error:"), 0) :]
            words = " ".join(words.replace("Quitting (on error).", "").split())[:600]
            raise ToolFailure(f"{tool} says: {words or f'exit status {result.returncode}'}")
        # The header holds the time of day; without it, equal arguments give equal files.
        path = self.folder / output
        path.write_bytes(
            re.sub(rb"(?s)<!-- generated on.*?-->\s*", b"", path.read_bytes(), count=1)
        )

    def write_config(
        self,
        *,
        additional: Sequence[str],
        duration_s: float,
        seed: int,
        options: Mapping[str, object],
    ) -> None:
        values = {
            "net-file": self.network,
            "route-files": self.routes,
            "additional-files": ",".join(additional),
            "begin": 0,
            "end": f"{duration_s:.3f}",
            "step-length": STEP_S,
            "seed": seed % 2**31,  # SUMO's seed is a 32-bit integer
            **options,
        }
        self.write(self.config, "configuration", (element(k, value=v) for k, v in values.items()))


class ToolFailure(SumoError):
    """One of SUMO's converters ran, and refused its input."""


@contextmanager
def draft(out: str | os.PathLike[str], name: str, *, force: bool) -> Iterator[Draft]:
    """Yield a Draft; if the block ends well, its scenario files move to `out`."""
    out = Path(out)
    try:
        with tempfile.TemporaryDirectory(prefix="sumo-net-") as scratch:
            files = Draft(Path(scratch), name)
            # The configuration comes last: where it stands, the rest does too.
            names = [files.network, files.routes, files.buildings, files.turns, files.config]
            _check_destination(out, names, force=force)
            yield files
            _publish([files.folder / n for n in names if (files.folder / n).exists()], out)
    except OSError as error:
        raise TwinError(
            f"cannot write the scenario to {out}: {error.strerror}. "
            "Check the free space there and in the temporary folder"
        ) from error


def _check_destination(out: Path, names: Sequence[str], *, force: bool) -> None:
    nearest = next(p for p in (out.absolute(), *out.absolute().parents) if os.path.lexists(p))
    if not nearest.is_dir():
        raise ParameterError(f"{nearest} is not a folder: choose another folder for the scenario")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise ParameterError(f"{nearest} is not writable: choose another folder for the scenario")
    for path in (out / name for name in reversed(names)):
        if path.is_dir():
            raise ParameterError(f"{path} is a folder: move it, or choose another folder")
        if os.path.lexists(path) and not force:
            raise ParameterError(
                f"{path} exists: choose another folder, or overwrite it with --force (force=True)"
            )


def _publish(sources: Sequence[Path], out: Path) -> None:
    # Copy first and rename after, so that a full disk leaves an older scenario whole.
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".part-", dir=out) as landing:
        copies = [Path(shutil.copy(source, landing)) for source in sources]
        for copy in copies:
            copy.replace(out / copy.name)
