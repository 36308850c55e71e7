"""The run folder: write it, read it, export it."""

from twin.record.exporter import export
from twin.record.reader import PartialRunWarning, Run, load

__all__ = ["PartialRunWarning", "Run", "export", "load"]
