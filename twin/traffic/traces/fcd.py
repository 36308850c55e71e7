"""Traces in XML: SUMO's floating car data (FCD), and GPX."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

from twin.errors import ParameterError
from twin.traffic.traces.samples import Sample, Trace, read_sample, read_time
from twin.traffic.xmlfiles import tags

_REWRITE = "write the trace again with SUMO's --fcd-output"


def open_fcd(path: Path) -> Trace:
    return Trace(path, partial(_fcd_samples, path), simulated=True, marks_persons=True)


def open_gpx(path: Path) -> Trace:
    """Each track is a vehicle. traceExporter writes metres as lon and lat, so the unit is open."""
    return Trace(path, partial(_gpx_samples, path))


def _fcd_samples(path: Path) -> Iterator[Sample]:
    time, time_us = None, None
    for _, name, attributes in tags(path):
        get = attributes.get
        if name == "timestep":
            time = get("time")
            time_us = read_time(path, time)
            yield Sample(time_us)
        elif name == "vehicle":
            if "edge" in attributes and "lane" not in attributes:
                raise ParameterError(
                    f"{path} comes from SUMO's mesoscopic model (mesosim), which gives no true "
                    f"vehicle positions: {_REWRITE} and `--mesosim false`"
                )
            if time_us is None or not get("id"):
                raise ParameterError(f"{path}: a vehicle at {time} s has no id or time: {_REWRITE}")
            numbers = get("x"), get("y"), get("z"), get("speed"), get("angle")
            yield read_sample(
                path, time_us, attributes["id"], numbers, get("type", ""), get("lane", "")
            )


def _gpx_samples(path: Path) -> Iterator[Sample]:
    names: set[str] = set()
    track = ""
    # An element's text is complete only once the next element has begun.
    seen: dict[str, dict[str, str]] = {}
    for depth, name, attributes in chain(tags(path), [(0, "", {})]):
        if depth <= 3 and "trkpt" in seen:
            point, time, height = (seen.pop(key, {}) for key in ("trkpt", "time", "ele"))
            if not track:
                track = seen.get("name", {}).get("", "").strip()
                if not track or track in names:
                    track = f"{track or 'track'} {len(names) + 1}"
                names.add(track)
            numbers = point.get("lon"), point.get("lat"), height.get(""), None, None
            yield read_sample(path, read_time(path, time.get("", "").strip()), track, numbers)
        if name == "trk":
            track, seen = "", {}
        elif (depth, name) in ((2, "name"), (3, "trkpt"), (4, "time"), (4, "ele")):
            seen[name] = attributes
