"""Run folders with rows that a test chooses, written by the real writer."""

import polars as pl

from twin.record import layout
from twin.record.writer import TableWriter
from twin.results.tables import SCHEMAS

TABLES = ("vehicles", "cycles", "duty_cycles")
IDS = ["=1+1", "+plus", "-minus", "@at", "007", "车辆1"]


class Step:
    """Six vehicles, one cycle and no duty cycle."""

    def __init__(self, step):
        self.step = step

    def rows(self, name):
        return self.table(name).height

    @classmethod
    def stack(cls, steps, name):
        return pl.concat(step.table(name) for step in steps)

    def table(self, name):
        shared = {"step": self.step, "time_s": self.step * 0.1}
        rows = {
            "vehicles": [
                shared | {"vehicle": each, "peer": each, "x_m": -1.5, "y_m": 20.0} for each in IDS
            ],
            "cycles": [shared | {"cycle": self.step}],
        }
        return pl.DataFrame(rows.get(name, []), schema=SCHEMAS[name])


def begin(folder, **manifest):
    for table in TABLES:
        (folder / table).mkdir(parents=True)
    manifest = {
        "format": 1,
        "status": "running",
        "config": {"record": {"tables": TABLES}},
    } | manifest
    (folder / "run.json").write_bytes(layout.to_json(manifest))


def write_run(folder, part_ends=(2, 4, 6), **manifest):
    begin(folder, **{"status": "complete", "steps": part_ends[-1]} | manifest)
    for first, end in zip((0, *part_ends), part_ends, strict=False):
        writer = TableWriter(folder, TABLES, dict)
        writer.steps = first
        for step in range(first, end):
            writer.add(Step(step))
        writer.close()
    return folder
