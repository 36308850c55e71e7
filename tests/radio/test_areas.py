import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.made_up_traffic import STILL_AIR, block, crowd, drive
from tests.reference import discs as plain
from twin.radio.areas import overlap_m2, penalty_area_m2, union_area_m2

# Whole numbers make discs touch, coincide and nest; the others cross anywhere.
lengths = st.integers(0, 12).map(float) | st.integers(0, 10**6).map(lambda n: n / 83_333)
some_discs = st.lists(st.tuples(lengths, lengths, lengths), max_size=9)


def columns(discs):
    return np.array(discs).reshape(-1, 3).T.copy()


@pytest.mark.parametrize(
    ("a", "b", "d", "expected_m2"),
    [
        (10, 14, 2, 314.15927),
        (10, 14, 6, 288.19947),
        (10, 14, 15, 114.57524),
        (1, 1, 1, 1.2283697),
        (10, 14, 24, 0),
        (1, 1, 0, math.pi),
        (0, 5, 1, 0),
    ],
)
def test_overlap_of_two_discs(a, b, d, expected_m2):
    for found_m2 in (overlap_m2(a, b, d * d), overlap_m2(b, a, d * d), plain.overlap_m2(a, b, d)):
        assert found_m2 == pytest.approx(expected_m2, rel=1e-7)


@settings(max_examples=200)
@given(some_discs)
def test_union_equals_shapelys_and_the_penalty_area_is_no_smaller(discs):
    union_m2, penalty_m2 = union_area_m2(*columns(discs)), penalty_area_m2(*columns(discs))
    assert union_m2 == pytest.approx(plain.union_area_m2(discs), rel=1e-4, abs=1e-6)
    assert penalty_m2 == pytest.approx(plain.penalty_area_m2(discs), rel=1e-6)
    assert penalty_m2 >= union_m2 * (1 - 1e-6)
    in_utm = [(x + 645_000, y + 5_493_000, radius) for x, y, radius in discs]
    assert union_area_m2(*columns(in_utm)) == pytest.approx(union_m2, rel=1e-6)


def radii_m(settings, **options):
    run = drive(crowd(600, role="v2v"), {"scheduler.name": "greedy", **settings}, **options)
    return run.allocations.unique(["cycle", "vehicle"])["radius_m"].to_numpy().astype(float)


@pytest.mark.parametrize(
    ("settings", "expected_m"),
    [
        (STILL_AIR, 13.94),
        (STILL_AIR | {"radio.radius": "physical"}, 164.7),
        # 23 dBm + 2 × 3 dBi − loss = −75 dBm, behind a building or along a highway.
        ({"preset": "3gpp"}, 10 ** ((104 - 36.85 - 18.9 * math.log10(5.9)) / 30)),
        ({"preset": "3gpp", "radio.environment": "highway"}, 10 ** ((104 - 32.4) / 20) / 5.9),
    ],
)
def test_the_radius_without_fading(settings, expected_m):
    assert radii_m(settings, step_s=0.02, buildings=[block(0, 0, 1, 1)]) == pytest.approx(
        expected_m, rel=4e-4
    )


def test_each_radius_has_an_exponential_fade_of_its_own():
    x = 10 ** ((23 - 31.5 + 75) / 10)
    assert stats.kstest(3 ** radii_m({}) / x, "expon").pvalue > 0.001
    assert stats.kstest(radii_m({"radio.radius": "physical"}) ** 3 / x, "expon").pvalue > 0.001


@pytest.mark.parametrize(("radius", "radius_m"), [("log", 13.94), ("physical", 164.7)])
def test_a_penalty_per_disc_means_the_same_under_both_radii(radius, radius_m):
    run = drive([], {"radio.radius": radius, "scheduler.penalty_per_disc": 2})
    assert run.derived["penalty_per_m2"] * math.pi * radius_m**2 == pytest.approx(2, rel=1e-3)
