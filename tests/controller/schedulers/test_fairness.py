from dataclasses import replace

import numpy as np
import pytest

import twin
from tests.controller.problems import posed
from tests.made_up_traffic import crowd
from twin.controller.schedulers import BUILT_IN

FAVOURING = ["dvrma", "cluster"]


@pytest.mark.parametrize("name", FAVOURING)
def test_the_only_place_goes_to_the_user_who_has_waited_longest(name):
    one_place = {
        "radio.dedicated_subchannels": 1,
        "radio.unlicensed_subchannels": 0,
        "scheduler.subframes": 1,
    }
    problem = posed(crowd(6, size_m=(100, 100), role="v2i"), one_place)
    for longest in range(6):
        weight = 1 + 0.1 * np.roll(np.arange(6)[::-1], longest)
        weighted = replace(problem, instance=problem.instance._replace(weight=weight))
        assert list(BUILT_IN[name](weighted).user) == [longest]


@pytest.mark.parametrize("name", FAVOURING)
def test_the_wait_weight_shortens_the_longest_wait_on_the_urban_grid(name):
    def figures(wait_weight):
        changes = {"scheduler.wait_weight": wait_weight, "scenario.speed_kmh": 20}
        with twin.Simulation(scheduler=name, duration=0.4, seed=1, settings=changes) as simulation:
            list(simulation)
            return simulation.summary()["cellular"]

    plain, favouring = figures(0.0), figures(0.5)
    assert favouring["longest_wait_ms"] < plain["longest_wait_ms"] / 2
    assert favouring["fairness"] > plain["fairness"]
