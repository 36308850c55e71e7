import json
import time
import weakref

import polars as pl
import pytest

from tests.record.made_up import IDS, TABLES, Step, begin
from twin.record import Run, layout, writer
from twin.record.writer import TableWriter
from twin.results.tables import SCHEMAS


def test_parts_read_in_order_with_plain_polars_and_steps_are_let_go(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PART_ROWS", 20)
    monkeypatch.setattr(writer, "QUEUE_STEPS", 2)
    begin(tmp_path)
    alive = weakref.WeakSet()
    tables = TableWriter(tmp_path, TABLES, lambda: {"steps": step.step + 1})
    for number in range(120):
        alive.add(step := Step(number))
        tables.add(step)
        # Steps wait for their part: three fill it, and a queue's worth with the two in hand can
        # pass before its summary comes, and as many again while it is written.
        assert len(alive) <= 3 + 2 * (2 + 2)
    tables.close()
    ends = layout.part_ends(tmp_path, "vehicles")
    assert len(ends) > 12
    assert json.loads((tmp_path / "summary.json").read_text())["steps"] in ends[-2:]
    vehicles = pl.read_parquet(tmp_path / "vehicles" / "*.parquet")
    assert vehicles["step"].to_list() == [number for number in range(120) for _ in IDS]
    assert tables.size_bytes == sum(part.stat().st_size for part in tmp_path.glob("*/*"))


def test_a_run_without_steps_has_one_part_with_the_columns(tmp_path):
    begin(tmp_path)
    TableWriter(tmp_path, TABLES, dict).close()
    (part,) = (tmp_path / "cycles").iterdir()
    assert pl.read_parquet(part).schema == SCHEMAS["cycles"]


def test_steps_reach_the_disk_while_the_next_one_hangs(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "STALL_AGE_S", 0.01)
    begin(tmp_path)
    tables = TableWriter(tmp_path, TABLES, dict)
    tables.add(Step(0))
    deadline = time.monotonic() + 30
    while not tables.steps and time.monotonic() < deadline:
        time.sleep(0.01)
    assert Run(tmp_path).cycles["step"].to_list() == [0]
    tables.close()


def test_a_full_disk_is_named_and_leaves_no_table_ahead_of_another(tmp_path):
    begin(tmp_path)
    layout.draft_path(layout.part_path(tmp_path, "cycles", 1)).symlink_to("/dev/full")
    tables = TableWriter(tmp_path, TABLES, dict)
    tables.add(Step(0))
    with pytest.raises(layout.DiskError, match=r"cycles.*No space left on device"):
        tables.close()
    assert not list(tmp_path.glob("*/*"))
