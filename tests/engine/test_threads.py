"""A kernel that is called without a check of its types is always given the same ones."""

from collections import defaultdict

import numba
import pytest

from tests.made_up_traffic import block, crowd, drive
from twin.engine.threads import Threads

MIXED = {"preset": "lte-mode4", "roles.sidelink": 0.5, "roles.vanet": 0.5}
RUNS = [
    {"cells.spacing_m": 400},
    {"preset": "3gpp", "vanet.dcc": "adaptive", "vanet.messages": "cam"},
    {"preset": "3gpp", "coexistence.scheme": "lbt"},
    {"preset": "adaptive"},
    MIXED | {"sidelink.copies": 2},
    MIXED | {"sidelink.channel": 0, "sidelink.co_channel": "time-split"},
]


@pytest.mark.parametrize("settings", RUNS, ids=range(len(RUNS)))
def test_with_nobody_one_vehicle_and_many(settings, monkeypatch):
    types = defaultdict(set)

    def call(self, kernel, *arguments):
        types[kernel].add(tuple(map(numba.typeof, arguments)))
        return kernel(*arguments)

    monkeypatch.setattr(Threads, "call", call)
    present = [{1, 2, 3}, {2, 3}, *[{3}] * 38]
    cars = [car._replace(steps=steps) for car, steps in zip(crowd(40), present, strict=True)]
    drive(cars, settings, steps=5, step_s=0.02, buildings=[block(0, 0, 50, 50)], threads=2)
    assert len(types) >= 4 and all(len(each) == 1 for each in types.values())
