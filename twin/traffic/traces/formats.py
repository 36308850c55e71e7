"""Recognises a trace file by its content, and opens it."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from twin.errors import ParameterError
from twin.traffic.traces.fcd import open_fcd, open_gpx
from twin.traffic.traces.fleet import Fleet
from twin.traffic.traces.ns2 import open_ns2
from twin.traffic.traces.samples import Trace, unknown_format
from twin.traffic.traces.table import open_parquet, open_table
from twin.traffic.traces.text import head_of
from twin.traffic.xmlfiles import root_name

if TYPE_CHECKING:
    from twin.config.settings import Scenario

Format = Literal["fcd", "gpx", "ns-2", "parquet", "table"]

_XML_ROOTS: dict[str, Format] = {"fcd-export": "fcd", "gpx": "gpx"}
_NS2_COMMAND = re.compile(r"\$\S+\s+(set\s+[XY]_|setdest)\s")
_FOUR_CELLS = re.compile(r"[^;,|\s]([;,|\t ]+[^;,|\s]+){3}")


def trace_format(path: Path) -> Format | None:
    """None for what may be a SUMO configuration. Raises ParameterError for what is neither."""
    head = head_of(path)
    if head.startswith(b"PAR1"):
        return "parquet"
    # Only ASCII is looked for, so this serves for any encoding, with or without its mark.
    text = head.decode("ascii", errors="ignore").replace("\0", "").lstrip()
    if text.startswith("<"):
        if "<mobility_trace>" not in text:  # traceExporter's OMNeT++ file, which is not valid XML
            return _XML_ROOTS.get(root_name(path))
    elif path.name.lower().endswith("cfg"):
        return None
    elif _NS2_COMMAND.search(text):
        return "ns-2"
    elif head and not text:
        raise ParameterError(
            f"{path} has only empty lines, as SUMO writes them under --output.column-header none: "
            "write the trace again without that option"
        )
    elif ".csv" in path.name.lower() or _FOUR_CELLS.search(text):
        return "table"
    raise unknown_format(path)


def open_trace(path: Path, wanted: "Scenario", fleet: Fleet) -> Trace:
    kind = trace_format(path)
    if kind == "table":
        return open_table(path, wanted.trace_columns, fleet)
    if kind == "parquet":
        return open_parquet(path, wanted.trace_columns, fleet)
    if wanted.trace_columns:
        raise ParameterError(f"scenario.trace_columns applies to a table, not {path}: leave it out")
    if kind == "ns-2":
        return open_ns2(path, wanted, fleet)
    return open_gpx(path) if kind == "gpx" else open_fcd(path)
