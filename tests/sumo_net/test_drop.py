import random

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sumo_net.drop import VEHICLE_LENGTH_M, capacity, drop


@given(
    lengths_m=st.lists(st.floats(0.1, 300), min_size=1, max_size=6),
    spacing_m=st.floats(5, 15),
    load=st.floats(0, 1),
    seed=st.integers(0, 1000),
)
def test_every_vehicle_is_wholly_on_its_lane_and_keeps_its_gap(lengths_m, spacing_m, load, seed):
    count = int(load * capacity(lengths_m, spacing_m))
    places = list(drop(lengths_m, count, spacing_m, random.Random(seed)))
    assert len(places) == count
    assert all(VEHICLE_LENGTH_M <= at_m <= lengths_m[lane] + 1e-9 for lane, at_m in places)
    end_to_end_m = sorted(sum(lengths_m[:lane]) + at_m for lane, at_m in places)
    assert (np.diff(end_to_end_m) >= spacing_m - 1e-9).all()


def test_gaps_beyond_the_minimum_are_exponential_and_lanes_fill_by_length():
    places = np.array(list(drop([100_000, 300_000], 10_000, 7.0, random.Random(0))))
    on_short_m = np.sort(places[places[:, 0] == 0, 1])
    assert stats.binomtest(len(on_short_m), 10_000, 0.25).pvalue > 0.001
    assert stats.kstest(np.diff(on_short_m), stats.expon(loc=7, scale=40 - 7).cdf).pvalue > 0.001
