import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.made_up_traffic import STILL_AIR, assert_same_tables, crowd, drive

BY_SUBCHANNEL = {"radio.fading_per_subchannel": True}


def fades(settings):
    """|h0|² as (cycle, resource, sender, listener), for resources (0, 0), (0, 1) and (5, 0)."""

    def gains(settings):
        found = []

        def look(problem):
            found.append([problem.gains(*resource) for resource in ((0, 0), (0, 1), (5, 0))])
            return []

        drive(crowd(200, role="v2v"), settings, step_s=0.02, scheduler=look)
        return np.array(found)

    return gains(settings) / gains(STILL_AIR)


def independent(a, b):
    return abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 4 / np.sqrt(a.size)


def test_a_fade_is_exponential_and_drawn_per_link_and_cycle():
    (first, beside, later), (next_cycle, _, _) = fades({})
    assert stats.kstest(first.ravel(), "expon").pvalue > 0.001
    np.testing.assert_allclose([beside, later], [first, first])
    assert independent(first, next_cycle)
    assert independent(first[1:], first[:-1]) and independent(first[:, 1:], first[:, :-1])


def test_subchannels_can_fade_on_their_own():
    first, beside, later = fades(BY_SUBCHANNEL)[0]
    assert stats.kstest(beside.ravel(), "expon").pvalue > 0.001
    assert independent(first, beside)
    np.testing.assert_allclose(later, first)


@pytest.mark.parametrize("changes", [{}, BY_SUBCHANNEL, {"radio.channel": "winner-b1"}])
def test_a_plan_that_knows_the_fading_comes_true(changes):
    """A margin makes the engine work the outcome out anew, by its other path."""
    cars = crowd(100, speed_mps=0)
    rows = drive(cars, {"scheduler.margin_db": 1, **changes}, step_s=0.04).allocations
    assert rows.height > 100
    np.testing.assert_allclose(rows["sinr_db"], rows["planned_sinr_db"], atol=1e-3)
    assert rows["planned_sinr_db"].median() > 1


def test_a_plan_that_does_not_know_it_misses_by_the_fade():
    lone = {"scheduler.knows_fading": False, "scheduler.users_per_resource": 1}
    rows = drive(crowd(200), lone | BY_SUBCHANNEL).allocations
    links = rows.unique(["cycle", "vehicle", "subchannel"])
    missed = links.select(10 ** ((pl.col("sinr_db") - pl.col("planned_sinr_db")) / 10))
    assert stats.kstest(missed.to_numpy().ravel(), "expon").pvalue > 0.001


def test_two_schedulers_see_the_same_channel():
    lone = {"scheduler.users_per_resource": 1}
    cars = crowd(100, speed_mps=0)
    runs = [drive(cars, lone, scheduler=name) for name in ("dvrma", "greedy")]
    both = runs[0].allocations.join(runs[1].allocations, on=["cycle", "vehicle"])
    assert both.height > 100
    assert both["sinr_db"].equals(both["sinr_db_right"])
    assert both["radius_m"].equals(both["radius_m_right"])
    assert_same_tables(*runs, ["vehicles", "duty_cycles", "packets"])
