import math
import runpy
from itertools import pairwise
from pathlib import Path

import pytest

EXAMPLE = runpy.run_path(Path(__file__).parents[1] / "examples" / "slow_when_unheard.py")


def speeds_mps(step):
    rows = step.vehicles["vehicle", "vx_mps", "vy_mps"].rows()
    return {vehicle: math.hypot(vx, vy) for vehicle, vx, vy in rows}


def test_unheard_vehicles_slow_down_in_the_next_step():
    steps, slowed = list(EXAMPLE["drive"](1.0)), 0
    assert list(speeds_mps(steps[0][0]).values()) == pytest.approx([70 / 3.6] * 247, rel=0.01)
    for (step, cautious), (following, _) in pairwise(steps):
        before, after = speeds_mps(step), speeds_mps(following)
        for vehicle in cautious:
            assert after[vehicle] < before[vehicle] or after[vehicle] <= 10.0 + 1e-6
            slowed += 1
    assert slowed > 0
