"""Run folders whose every number a test can work out, and a report's data read back."""

import base64
import gzip
import json
import re

import numpy as np
import polars as pl

import twin
from twin.record import layout
from twin.record.scene import scene_to_table
from twin.results.tables import SCHEMAS
from twin.traffic.source import Lane, Scene

MARKUP = '</script><img src="x.png" onerror="window.ran=1"><!--{{7*7}}'
IDS = [MARKUP, "车辆1", "007", "__proto__"]
ROLES = ["v2v_tx", "v2v_rx", "v2i", "vanet"]
WEST_M, SOUTH_M = 644_000.0, 5_491_000.0  # raw UTM
START_S = 300.0
SUMMARY = {
    "vehicles": {"seen": 4, "mean": 4.0},
    "cellular": {"users": 2.0, "active": 1234.56, "objective": -2.5, "packets": None},
    "vanet": {
        "prr_near": 0.875,
        "cbr": None,
        "prr_closest": {"distance_m": 0.0, "prr": 1.0},
        "prr_by_distance": [{"distance_m": 25.0, "prr": None}, {"distance_m": 50.0, "prr": 0.5}],
        "receptions": {"delivered": 60, "lost": {"too_weak": 30, "a_new_cause": 10}},
        "a_new_figure": 1,
    },
}


def _rows(step, cells):
    """Steps of 0.1 s on a road of 400 m. A V2V pair drives east from 100 m at 10 m a step.

    In cycle n it sends on subchannel 0 of subframe n % 10 at n % 50 dB, 4 dB under the plan.
    In the first half of each duty cycle the V2I user fails on subchannel 10, at −3 dB.
    Duty cycle d is on channel d % 3, and idle on channel 2.
    """
    x_m = [100 + 10 * step, 130 + 10 * step, 300, 350]
    peers = [IDS[1], IDS[0], None, None]
    yield from (
        ("vehicles", {"time_s": START_S + step / 10, "vehicle": vehicle, "role": role, "cell": 0}
         | {"x_m": WEST_M + x + 0.3, "y_m": SOUTH_M + 100, "peer": peer})
        for vehicle, role, x, peer in zip(IDS, ROLES, x_m, peers, strict=True)
    )  # fmt: skip
    for cycle in range(10 * step, 10 * step + 10):
        time_s, is_open = START_S + cycle / 100, cycle % 4 < 2
        now = {"cycle": cycle, "time_s": time_s, "cell": 0}
        v2v = {"vehicle": IDS[0], "receiver": IDS[1], "kind": "v2v", "band": "dedicated"}
        v2v |= {"subframe": cycle % 10, "subchannel": 0, "active": True, "radius_m": 14.0}
        yield "allocations", now | v2v | {"sinr_db": cycle % 50, "planned_sinr_db": cycle % 50 + 4}
        if is_open:
            v2i = {"vehicle": IDS[2], "kind": "v2i", "band": "unlicensed", "radius_m": 40.0}
            v2i |= {"subframe": 0, "subchannel": 10, "active": False}
            yield "allocations", now | v2i | {"sinr_db": -3, "planned_sinr_db": 1}
        for cell in range(cells):
            counts = {"users": 2, "served_users": 1, "active": cycle, "planned_active": cycle}
            yield "cycles", now | counts | {"cell": cell, "unlicensed_subframes": 10 * is_open}
            if cycle % 4 == 0:
                channel = cycle // 4 % 3
                duty = {"start_s": time_s, "cell": cell, "channel": channel, "idle": channel == 2}
                yield "duty_cycles", duty | {"cellular_ms": 40 if channel == 2 else 20}
    yield "packets", {"technology": "cellular", "latency_ms": 10.0 if step % 4 else 100.0}
    yield "packets", {"technology": "cellular", "latency_ms": None}


def write_run(folder, *, steps=8, part_steps=3, cells=1, lanes=1, settings=None, **manifest):
    config = twin.resolve(settings={"record.tables": "all"} | (settings or {}))
    folder.mkdir(parents=True)
    for first in range(0, steps, part_steps):
        end = min(first + part_steps, steps)
        rows = {table: [] for table in SCHEMAS}
        for step in range(first, end):
            for table, row in _rows(step, cells):
                rows[table].append({"step": step} | row)
        for table in config.record.tables:
            if table != "users" or end == steps:
                (folder / table).mkdir(exist_ok=True)
                frame = pl.DataFrame(rows[table], schema=SCHEMAS[table])
                frame.write_parquet(layout.part_path(folder, table, end))

    corner_m = np.array([WEST_M, SOUTH_M])
    bounds_m = (WEST_M, SOUTH_M, WEST_M + 400, SOUTH_M + 200)
    roads = [Lane(corner_m + np.array([[0, 100], [400, 100]]), 3.2)]
    alleys_m = np.random.default_rng(1).uniform(0, 90, (lanes - 1, 8, 2))
    roads += [Lane(corner_m + alley_m, 3.2) for alley_m in alleys_m]
    house_m = corner_m + np.array([[20, 150], [60, 150], [60, 190], [20, 190]])
    scene = Scene(bounds_m=bounds_m, buildings=[house_m], projection=None, environment="urban")
    scene_to_table(scene, roads).write_parquet(folder / layout.SCENE)
    (folder / layout.SUMMARY).write_bytes(layout.to_json(SUMMARY | {"steps": steps}))
    stations = [{"cell": k, "x_m": WEST_M + 200 + 4 * k, "y_m": SOUTH_M + 20} for k in range(cells)]
    whole = {"format": 1, "status": "complete", "steps": steps, "step_s": 0.1, "cells": stations}
    whole |= {"bounds_m": bounds_m, "versions": {"eclipse-sumo": "1.28.0"}}
    whole["config"] = config.model_dump(mode="json")
    (folder / layout.MANIFEST).write_bytes(layout.to_json(whole | manifest))
    return folder


def unpack(packed):
    return json.loads(gzip.decompress(base64.b64decode(packed)))


class Report:
    """A report's file, without a browser."""

    def __init__(self, path):
        self.size_bytes = path.stat().st_size
        page = path.read_text(encoding="utf-8")
        self.html, _, scripts = page.partition('<script type="application/json"')
        self.data, self.replays = (
            json.loads(re.search(f'id="{name}">(.*?)</script>', scripts)[1])
            for name in ("data", "replays")
        )

    def curve(self, chart, name):
        [trace] = (each for each in self.data["charts"][chart]["data"] if each["name"] == name)
        return dict(zip(trace["x"], trace["y"], strict=True))

    def words(self, key):
        """The text of the first tile or row for a figure or setting."""
        markup = re.search(f'data-key="{key}">(.*?)</(div|tr)>', self.html, re.DOTALL)[1]
        return " ".join(re.sub("<.*?>", " ", markup).split())
