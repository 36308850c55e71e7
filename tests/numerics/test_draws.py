import numpy as np
import pytest
from scipy import stats

from twin.numerics import draws

KEYS = [draws.derive(7, index) for index in range(8000)]


def test_mix_gives_the_reference_output_of_splitmix64():
    assert draws.mix(0) % 2**64 == 0xE220A8397B1DCDAF
    assert draws.mix(1234567) % 2**64 == 6457827717110365317


def test_names_seeds_and_purposes_have_keys_of_their_own():
    names = ["1", "01", "1/1", "", "Müller", "车辆1", "\udc80"]
    keys = [draws.name_key(seed, name) for seed in (0, 1, 11) for name in names]
    keys += map(draws.purpose, names[:4])
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize(
    ("draw", "law"),
    [(draws.uniform, "uniform"), (draws.exponential, "expon"), (draws.bell, "norm")],
)
def test_distributions(draw, law):
    values = np.array([draw(key) for key in KEYS])
    assert stats.kstest(values, law).statistic < 0.02
    assert values.std() == pytest.approx(getattr(stats, law).std(), rel=0.03)
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.04


@pytest.mark.parametrize("key", [0, -1, 2**63 - 1, -(2**63)])
def test_the_extreme_keys_stay_in_range(key):
    assert 0 < draws.uniform(key) < 1
    assert 0 < draws.exponential(key) < 25
    assert 0 <= draws.below(key, 16) < 16


def test_whole_numbers_and_permutations_are_even():
    assert stats.chisquare(np.bincount([draws.below(key, 7) for key in KEYS])).pvalue > 0.001
    orders = np.zeros((1800, 3), np.int32)
    for order, key in zip(orders, KEYS, strict=False):
        draws.shuffle(order, key)
    found, counts = np.unique(orders, axis=0, return_counts=True)
    assert len(found) == 6 and (np.sort(found) == [0, 1, 2]).all()
    assert stats.chisquare(counts).pvalue > 0.001


def test_compiled_and_plain_draws_agree():
    expected = [draws.uniform(draws.mix(key ^ 5)) for key in KEYS[:200]]
    assert draws.uniforms(np.array(KEYS[:200]), 5).tolist() == expected
