"""Each step of the selection, on one radio's made-up history."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.made_up_traffic import NO_UNITS
from twin.engine.sidelink_parts import sidelink_setup
from twin.numerics.jit import entry
from twin.sidelink.congestion import copies_allowed
from twin.sidelink.mac import draw_counter
from twin.sidelink.sensing import best_candidates

NOW = 5000
NR = {"standard": "nr"}

best_candidates = entry(best_candidates)


class Radio:
    """It has heard nothing but noise, up to the slot before NOW."""

    def __init__(self, **changes):
        settings = twin.resolve(settings={"sidelink": {"min_bytes": 1, "max_bytes": 1, **changes}})
        self.rules = rules = sidelink_setup(settings, 10_000, 100_000, NO_UNITS).selection
        # Of two seats, so that its rings are views as in the engine.
        self.rssi = np.full((1100 * rules.slots_per_ms, 2, rules.subchannels), 1e-11, np.float32)[
            :, 0
        ]
        self.reserved = np.zeros((rules.period + 32, 2, rules.subchannels), np.float32)[:, 0]

    def heard(self, ago, subchannel, level_mw):
        self.rssi[(NOW - ago) % len(self.rssi), subchannel] = level_mw

    def sent(self, ago, width=1):
        self.heard(ago, slice(None), -width)

    def knows_of(self, ahead, subchannel, rsrp_dbm):
        self.reserved[(NOW + ahead) % len(self.reserved), subchannel] = 10 ** (rsrp_dbm / 10)

    def best(self, slots=100, width=1, key=1, first=0):
        window = NOW + first, NOW + slots - 1
        return best_candidates(self.rules, self.rssi, self.reserved, NOW, *window, width, key)


@pytest.mark.parametrize(
    ("subchannels", "first", "width", "candidates", "best"),
    [(4, 0, 1, 400, 80), (5, 3, 2, 388, 78)],
)
def test_lte_reports_a_fifth_of_all_candidates(subchannels, first, width, candidates, best):
    found = Radio(subchannels=subchannels).best(width=width, first=first)
    assert (found.size, found.sum()) == (candidates, best)


def test_on_an_idle_channel_all_candidates_are_as_likely():
    share = np.mean([Radio().best(key=key) for key in range(20)], axis=0)
    assert share[:50].mean() == pytest.approx(share[50:].mean(), abs=0.03)
    assert share.max() < 0.7


@pytest.mark.parametrize(("loudest_dbm", "survivors"), [(-100, 100), (-98.1, 100), (-97.9, 90)])
def test_the_threshold_rises_by_3_db_until_enough_survive(loudest_dbm, survivors):
    """From −110 dBm it takes four raises, to −98 dBm, to get past those at −100."""
    radio = Radio(**NR, subchannels=1)
    for ahead in range(90):
        radio.knows_of(ahead, 0, loudest_dbm if ahead < 10 else -100)
    assert radio.best().sum() == survivors


def test_a_reservation_excludes_all_that_overlap_it_if_it_is_loud_enough():
    radio = Radio(**NR)
    radio.knows_of(7, slice(2, 4), -109)
    radio.knows_of(9, slice(2, 4), -111)
    assert np.argwhere(~radio.best(width=2)).tolist() == [[7, 1], [7, 2], [7, 3]]


@pytest.mark.parametrize(("others", "excluded"), [((), [70]), ((200, 1000), [5, 50, 70])])
def test_slots_in_which_it_sent_are_excluded_for_each_allowed_period(others, excluded):
    radio = Radio(**NR, other_periods_ms=others)
    for ago in (30, 150, 995, 1020):
        radio.sent(ago)
    assert np.flatnonzero(~radio.best().any(axis=1)).tolist() == excluded


def test_that_step_is_undone_if_it_leaves_too_few():
    radio = Radio(**NR)
    for ago in range(1, 86):
        radio.sent(ago)
    assert radio.best().all()


def test_a_short_period_is_projected_over_the_whole_window():
    radio = Radio(**NR, packets_per_s=50, t2_ms=100)
    radio.knows_of(5, 0, -90)
    assert np.argwhere(~radio.best()).tolist() == [[row, 0] for row in range(5, 100, 20)]


def test_nr_knows_neither_the_latest_slot_nor_those_before_its_window():
    radio = Radio(**NR, packets_per_s=5, sensing_window_ms=100)
    for heard_ago in (1, 2, 100, 101):
        radio.knows_of(200 - heard_ago, 0, -90)
    assert np.flatnonzero(~radio.best(200)[:, 0]).tolist() == [100, 198]


@pytest.mark.parametrize("share", [0.2, 0.35, 0.5])
def test_nr_keeps_its_surviving_share_and_ranks_nothing(share):
    radio = Radio(**NR, subchannels=1, surviving_share=share)
    for ahead in range(99):
        radio.knows_of(ahead, 0, -111.5 + 3 * (ahead // 2))
        radio.heard(100 - ahead, 0, 1.0 - ahead / 100)
    assert np.flatnonzero(radio.best()[:99]).tolist() == list(
        range(2 * math.ceil(50 * share - 0.5))
    )


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_lte_takes_the_quietest_survivors_by_the_linear_mean_of_monitored_slots(seed, width):
    rng, radio = np.random.default_rng(seed), Radio()
    radio.rssi[:] = 10 ** rng.uniform(-11, -6, radio.rssi.shape)
    radio.reserved[:] = 1e-9 * (rng.random(radio.reserved.shape) < 0.1)
    for ago in rng.integers(101, 1000, 10):
        radio.sent(ago)
    level = {}
    for row, start in np.ndindex(100, 6 - width):
        own, slot = slice(start, start + width), NOW + row
        heard = radio.rssi[(slot - 100 * np.arange(1, 11)) % 1100, own].astype(float)
        later = [slot] + [slot + 100] * (row < 32)
        if not radio.reserved[np.array(later) % 132, own].any():
            level[row, start] = heard[heard[:, 0] > 0].mean()
    expected = sorted(level, key=level.get)[: 20 * (6 - width)]
    assert set(map(tuple, np.argwhere(radio.best(width=width)).tolist())) == set(expected)


@pytest.mark.parametrize(
    ("period_ms", "least", "most"),
    [(1000, 5, 15), (100, 5, 15), (50, 10, 30), (30, 20, 60), (10, 25, 75)],
)
def test_the_counter_is_uniform_on_the_standards_range(period_ms, least, most):
    rules = Radio(reservation_period_ms=period_ms).rules
    keys = np.random.default_rng(0).integers(-(2**63), 2**63, 3000).tolist()
    assert {draw_counter(rules, key) for key in keys} == set(range(least, most + 1))


@pytest.mark.parametrize(
    ("priority", "busy_ratio", "limit"),
    [
        (5, 0.3, None),
        (5, 0.5, 0.03),
        (5, 0.7, 0.006),
        (5, 0.85, 0.003),
        (2, 0.5, None),
        (7, 0.7, 0.004),
    ],
)
def test_the_occupancy_limit_follows_the_busy_ratio(priority, busy_ratio, limit):
    radio = Radio(congestion_control=True, priority=priority)
    for ago in range(1, round(100 * busy_ratio) + 1):
        radio.heard(ago, slice(None), 10**-9.39)
    for ago in (200, 300, 1000):  # the last is outside the window
        radio.sent(ago, 2)
    expected = 1 if limit is None else (round(limit * 5000) - 4) // 2
    assert copies_allowed(radio.rules, radio.rssi, NOW, NOW, 2) == expected
