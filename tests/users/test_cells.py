import numpy as np
import pytest

import twin
from tests.made_up_traffic import Car, crowd, drive


@pytest.mark.parametrize(
    ("spacing_m", "along_m"), [(0, [0]), (500, [-250, 250]), (400, [-400, 0, 400]), (5000, [0])]
)
def test_a_grid_of_cells_covers_the_network(spacing_m, along_m):
    cells = drive([], {"cells.spacing_m": spacing_m}).cells
    assert [(c["x_m"], c["y_m"]) for c in cells] == [(x, y) for y in along_m for x in along_m]


def test_without_shadowing_a_vehicle_joins_the_nearest_cell():
    run = drive(crowd(300, size_m=(1000, 1000)), {"cells.spacing_m": 400}, step_s=0.01)
    stations_m = np.array([(cell["x_m"], cell["y_m"]) for cell in run.cells])
    offsets_m = run.vehicles["x_m", "y_m"].to_numpy()[:, None] - stations_m
    assert run.vehicles["cell"].to_list() == np.square(offsets_m).sum(2).argmin(1).tolist()


@pytest.mark.parametrize("hysteresis_db", [0, 3, 10])
@pytest.mark.parametrize("heading", [1, -1])
def test_a_new_cell_needs_its_lead(hysteresis_db, heading):
    """At x past the middle it leads by 30 log((200 + x) / (200 − x))."""
    settings = {"cells.positions_m": [[-200, 0], [200, 0]], "cells.hysteresis_db": hysteresis_db}
    car = Car("car", "v2i", -9 * heading, vx_mps=2000 * heading)
    rows = drive([car], settings, steps=50, step_s=0.001).vehicles
    ratio = 10 ** (hysteresis_db / 30)
    has_moved = rows["x_m"] * heading > 200 * (ratio - 1) / (ratio + 1)
    assert has_moved.any()
    assert (rows["cell"] == (heading > 0)).to_list() == has_moved.to_list()


def test_cells_stand_only_in_the_squares_that_hold_a_road():
    diagonal = [(m, m, 0) for m in range(-490, 500, 20)]
    cells = drive([], {"cells.spacing_m": 100}, roads_m=diagonal).cells
    assert [(c["x_m"], c["y_m"]) for c in cells] == [(m, m) for m in range(-450, 500, 100)]


def test_a_long_road_gets_few_cells(cases):
    with twin.Simulation(cases / "cells-on-long-road", preset="3gpp", duration=0.01) as simulation:
        assert next(simulation).cycles.height and 40 < simulation.summary()["cells"] <= 200
