"""Where resources tie the choice is drawn, and no scheduler loses to a random allocation."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given

import twin
from tests.controller.problems import as_matching, problems
from tests.made_up_traffic import Car, crowd, drive
from tests.reference.matching import Cell
from twin.controller.schedulers import BUILT_IN

QUIET_GRID = {"scenario.vehicles_per_km": 20, "scenario.speed_kmh": 50}
EXAMPLE = f"{Path(__file__).parents[3]}/examples/longest_wait_first.py:schedule"


@cache
def delivery(scenario, scheduler, **options):
    """The delivery ratio under `3gpp`, and the fullest subframe's share of the allocations."""
    settings = QUIET_GRID if scenario == "urban" else {}
    options |= {"preset": "3gpp", "seed": 1, "settings": settings, "notify": print}
    with twin.Simulation(scenario, scheduler=scheduler, **options) as simulation:
        subframe = pl.concat(step.allocations for step in simulation)["subframe"]
        packets = simulation.summary()["cellular"]["packets"]
    return packets["delivery_ratio"], np.bincount(subframe).max() / subframe.len()


@pytest.mark.parametrize("name", ["dvrma", "greedy", "cluster", EXAMPLE])
def test_on_a_quiet_grid(name):
    by_chance, _ = delivery("urban", "random", duration=2)
    delivered, fullest = delivery("urban", name, duration=2)
    assert by_chance > 0.98 and delivered >= by_chance - 0.01
    assert fullest <= 0.15


@pytest.mark.parametrize(("town", "warmup"), [("erlangen", 270), ("hamburg", 120)])
def test_in_a_real_town(town, warmup, shared, tmp_path):
    scenario = shutil.copytree(shared / "scenarios" / town, tmp_path / town)
    by_chance, _ = delivery(scenario, "random", warmup=warmup, duration=2)
    for name in ("dvrma", "greedy", "cluster"):
        delivered, fullest = delivery(scenario, name, warmup=warmup, duration=2)
        assert delivered >= by_chance - 0.01 and fullest <= 0.15, name


def test_exact_spreads_an_optimum_that_only_the_solver_finds():
    """One user is out of reach, so no allocation meets all demand, and the solver is asked."""
    cars = [*crowd(6, size_m=(100, 100), role="v2v"), Car("far", "v2i", 9000)]
    settings = {"preset": "3gpp", "cells.spacing_m": 0, "packets.model": "full-buffer"}
    rows = drive(cars, settings, step_s=0.3, scheduler="exact").allocations
    assert np.bincount(rows["subframe"]).max() <= 0.15 * rows.height
    assert not rows["cycle", "subframe", "subchannel"].is_duplicated().any()


@pytest.mark.parametrize("name", ["dvrma", "greedy", "cluster", "random"])
def test_two_cells_that_are_alike_choose_differently(name):
    cars = [Car("a", "v2i", -250), Car("b", "v2i", 250)]
    settings = {"preset": "3gpp", "cells.positions_m": [[-200, 0], [200, 0]]}
    rows = drive(cars, settings | {"packets.model": "full-buffer"}, step_s=2, scheduler=name)
    clashes = rows.allocations["cycle", "subframe", "subchannel"].is_duplicated()
    assert clashes.mean() == pytest.approx(3 / 30, abs=0.05)


@given(problems)
def test_random_takes_all_that_it_may_and_empty_resources_first(problem):
    cell, matching = Cell(problem), as_matching(BUILT_IN["random"](problem))
    assert not cell.broken(matching)
    dedicated = [(t, k) for t, k in cell.resources if k < cell.dedicated]
    used = {(t, k) for _, t, k in matching}
    assert len(used & set(dedicated)) == min(len(dedicated), sum(cell.demand))
    for pair in ((i, t, k) for i in cell.users for t, k in cell.resources):
        assert pair in matching or cell.broken(matching | {pair})
