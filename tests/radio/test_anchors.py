"""`radio.hold_m`: tables that are carried over equal those made from nothing at the same places."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import twin
from tests.made_up_traffic import block
from twin.engine.parts import assemble
from twin.radio.anchors import RENEWED, Anchors
from twin.radio.links import NO_TABLE, Table, link_table
from twin.radio.paths import Nodes
from twin.traffic.source import Scene

HOLD_M, KEEP_M, CARS = 4.0, 300.0, 60


def traffic(seed):
    """Cars at 0 to 25 m/s that come, go and now and then jump. Yields their numbers and nodes."""
    draws = np.random.default_rng(seed)
    place_m, odometer_m = draws.uniform(0, 1200, (2, CARS)), np.zeros(CARS)
    speed_mps = draws.uniform(-18, 18, (2, CARS)) * draws.choice([0, 0.2, 1], CARS)
    for step in range(20):
        here = draws.permutation(np.flatnonzero(draws.random(CARS) < 0.93)).astype(np.int32)
        columns = *place_m[:, here], np.zeros(here.size), *speed_mps[:, here], odometer_m[here]
        yield (
            here,
            Nodes(*(c.copy() for c in columns), here * np.int64(7919), here.size, step * 10**5),
        )
        place_m += 0.1 * speed_mps + 50 * (draws.random(CARS) < 0.02)
        odometer_m += 0.1 * np.hypot(*speed_mps)


def by_pair(links, values):
    rows = np.repeat(np.arange(links.start.size - 1), np.diff(links.start))
    pairs = list(zip(rows.tolist(), links.target.tolist(), strict=True))
    assert len(set(pairs)) == len(pairs)
    return dict(zip(pairs, values.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_a_table_that_is_carried_over_is_that_of_the_anchors(seed):
    buildings = [block(x, y, x + 200, y + 150) for x in (100, 700) for y in (200, 800)]
    parts = assemble(twin.resolve(preset="3gpp"), Scene((0, 0, 1200, 1200), buildings))
    scene, draws = (parts.propagation, parts.walls), np.random.default_rng(seed)
    anchors, earlier, held = Anchors(HOLD_M), NO_TABLE, 0
    for vehicle, nodes in traffic(seed):
        anchored = anchors.follow(nodes, vehicle, CARS)
        at = anchored.nodes
        assert np.hypot(at.x_m - nodes.x_m, at.y_m - nodes.y_m).max() < HOLD_M
        ends = [np.flatnonzero(draws.random(vehicle.size) < 0.8).astype(np.int32) for _ in "ab"]
        links = link_table(*scene, nodes, *ends, KEEP_M, anchored, earlier)
        anew = link_table(*scene, at, *ends, KEEP_M + 2 * HOLD_M)
        assert by_pair(links, links.gain) == pytest.approx(by_pair(anew, anew.gain), 1e-6, 0)

        lengths_m = by_pair(links, links.distance_m)
        for i, j in np.ndindex(ends[0].size, ends[1].size):
            a, b = ends[0][i], ends[1][j]
            true_m = math.hypot(nodes.x_m[a] - nodes.x_m[b], nodes.y_m[a] - nodes.y_m[b])
            if a != b and (true_m < KEEP_M or (i, j) in lengths_m):
                assert math.isclose(lengths_m[i, j], true_m, rel_tol=1e-6)
        earlier, held = Table(links, *ends, nodes.vehicles), held + (anchored.was != RENEWED).sum()
    assert held > 8 * CARS


@pytest.mark.parametrize(("speed_mps", "every"), [(0, 8), (4.9, 8), (5.1, 4), (14, 2), (21, 1)])
def test_the_slower_a_vehicle_the_longer_it_holds(speed_mps, every):
    anchors, zero, renewed = Anchors(HOLD_M), np.zeros(1), []
    for step in range(17):
        x_m = zero + speed_mps * step / 10
        nodes = Nodes(
            x_m, zero, zero, zero + speed_mps, zero, x_m, zero.astype(int), 1, step * 10**5
        )
        renewed += [step] * int(anchors.follow(nodes, np.zeros(1, np.int32), 1).was[0] == RENEWED)
    assert renewed == list(range(0, 17, every))


def test_a_stored_run_without_the_setting_holds_nothing(tmp_path):
    stored = next((Path(__file__).parents[1] / "record" / "format-1").rglob("run.json"))
    manifest = json.loads(stored.read_text())
    manifest["config"]["preset"], manifest["config"]["scenario"]["source"] = "3gpp", "urban"
    (file := tmp_path / "run.json").write_text(json.dumps(manifest))
    (whole := tmp_path / "settings.json").write_text(json.dumps(manifest["config"]))
    assert twin.resolve(preset="3gpp").radio.hold_m > 0
    for settings in (
        twin.resolve(config=file),
        twin.resolve(config=whole),
        twin.resolve(settings=manifest["config"]),
        twin.Settings.model_validate(manifest["config"]),
    ):
        assert (settings.preset, settings.radio.hold_m) == ("3gpp", 0)
