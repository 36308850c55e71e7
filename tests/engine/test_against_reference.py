"""A run's tables, recomputed from its positions."""

import numpy as np
import polars as pl
import pytest

import twin
from tests.made_up_traffic import ONE_CHANNEL, STILL_AIR, crowd, drive
from tests.reference import tables

USED = {**STILL_AIR, "scheduler.penalty": 0.001}
THREE_CELLS = {"cells.positions_m": [[-150, 0], [150, 0], [0, 150]]}
NARROW = {"radio.dedicated_subchannels": 3, "radio.unlicensed_subchannels": 3}


def test_a_recorded_run_of_the_urban_grid(tmp_path):
    settings = {**USED, "scenario.speed_kmh": 60}
    run = twin.run("urban", duration=0.2, seed=3, settings=settings, out=tmp_path / "run")
    assert run.cycles["cycle"].to_list() == list(range(20))
    assert run.cycles["active_unlicensed"].sum() > 500
    tables.assert_agrees(run, unions=1)


@pytest.mark.parametrize(
    "changes",
    [
        {"scheduler.name": "greedy"},
        {"radio.radius": "physical", "scheduler.penalty": 1e-5, "radio.path_loss_exponent": 3.3},
        {"radio.share_power": True, "radio.noise_dbm_per_hz": -110, "radio.sinr_threshold_db": 3},
        {"coexistence.scheme": "always-on", "scheduler.subframes": 8, "radio.refresh_ms": 16},
        {**THREE_CELLS, "radio.share_power": True, "vanet.packets_per_s": 50},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_other_settings(changes):
    run = drive(crowd(160), USED | NARROW | changes, steps=2, step_s=0.05)
    assert run.cycles["active_unlicensed"].sum() > 0
    tables.assert_agrees(run, unions=1)


def test_areas_with_faded_radii():
    run = drive(crowd(300, size_m=(200, 200)), {"scheduler.penalty": 0.001}, step_s=0.04)
    assert run.allocations["radius_m"].n_unique() > 100
    tables.assert_constraints(run)
    tables.assert_cycles(run, unions=1)


def test_planned_and_realised_sinr_with_cells_shared_power_and_vanet_frames():
    mutual = {"coexistence.interference": "mutual", "radio.subchannel_khz": 1800}
    settings = USED | NARROW | THREE_CELLS | ONE_CHANNEL | mutual | {"radio.share_power": True}
    run = drive(crowd(160), settings | {"vanet.packets_per_s": 20}, steps=2, step_s=0.06)
    rows = run.allocations
    np.testing.assert_allclose(rows["planned_sinr_db"], tables.sinr_db(run, planned=True), 0, 1e-4)
    # The last cycle is in VANET's period, so every frame that counts has ended and is logged.
    assert rows.filter(pl.col("cycle") == 11, band="unlicensed").is_empty()
    tables.assert_agrees(run)
    run.settings = twin.resolve(run.settings, settings={"coexistence.interference": "silenced"})
    assert (np.array(tables.sinr_db(run)) > rows["sinr_db"].to_numpy() + 1).sum() > 20
