"""Cellular packets against closed forms, and the books of both technologies."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.made_up_traffic import ONE_CHANNEL, STILL_AIR, Car, block, crowd, drive, row_of
from tests.reference import tables

PERIODIC = {**STILL_AIR, "packets.model": "periodic", "coexistence.scheme": "off"}
USER = [Car("user", "v2i", 100)]


def first_subframes(problem):
    """Each user on a subchannel of its own, from the start of the cycle."""
    return [(user, t, user) for user in range(problem.users) for t in range(problem.demand[user])]


def send(cars=USER, changes=None, scheduler=first_subframes, **options):
    run = drive(cars, PERIODIC | (changes or {}), scheduler=scheduler, **{"steps": 10, **options})
    tables.assert_balanced(run)
    return run, run.summary["cellular"]["packets"]


def causes(books):
    return {cause for cause, count in books["lost"].items() if count}


@pytest.mark.parametrize(
    ("size", "segments", "sending_ms"), [(190, 1, 1), (191, 2, 2), (570, 3, 3), (800, 5, 12)]
)
def test_latency_is_the_wait_for_a_cycle_plus_the_segments(size, segments, sending_ms):
    run, books = send(changes={"packets.size_bytes": [size]})
    generated_ms = run.packets["generated_s"].to_numpy() * 1000
    assert np.diff(generated_ms) == pytest.approx(40, abs=0.002)
    expected_ms = -generated_ms % 10 + sending_ms
    assert run.packets["latency_ms"].to_numpy() == pytest.approx(expected_ms, abs=0.002)
    assert books["latency_ms"] == pytest.approx(expected_ms.mean(), abs=0.002)
    assert set(run.packets["attempts"]) == {segments}
    assert books["delivered"] >= 24 and not causes(books)
    assert books["throughput_mbps"] == pytest.approx(books["delivered"] * size * 8 / 1e6)


def test_the_age_of_information_is_the_latency_plus_half_a_period():
    """It is sampled at each cycle's start, which is off by up to half a cycle, either way."""
    run, books = send(row_of("v2i", *range(10, 20)), {"packets.per_s": 9.7}, steps=40)
    ages_ms = []
    for own in run.packets.partition_by("vehicle"):
        for now_s in np.arange(400) / 100:
            arrived = own["generated_s"].to_numpy()[own["time_s"].to_numpy() <= now_s]
            ages_ms.append(1000 * (now_s - arrived.max(initial=0)))
    assert books["age_ms"] == pytest.approx(np.mean(ages_ms), rel=1e-6)
    assert books["age_ms"] == pytest.approx(books["latency_ms"] + 500 / 9.7, abs=5)
    assert books["fairness"] == pytest.approx(1, abs=0.001)


def test_sizes_come_in_turn_at_a_phase_of_each_users_own():
    load = {"packets.per_s": 10, "packets.size_bytes": [300, 190, 190, 190, 190]}
    run, _ = send(row_of("v2i", *range(10, 20)), load, steps=11)
    sizes = [own["size_bytes"].to_list()[:10] for own in run.packets.partition_by("vehicle")]
    assert all(own[:5] == own[5:] and own.count(300) == 2 for own in sizes)
    assert len({own.index(300) for own in sizes}) > 1


def test_a_packet_without_resources_is_lost_at_its_deadline():
    run, books = send(scheduler=lambda problem: [])
    assert causes(books) == {"no_resource"} and books["queued"] in (2, 3)
    waited_s = run.packets["time_s"] - run.packets["generated_s"]
    assert waited_s.to_numpy() == pytest.approx(0.1)
    assert run.summary["cellular"]["longest_wait_ms"] > 950


def test_a_failed_segment_is_tried_again_until_the_deadline():
    """Each cycle is one try, which gets through if the fade is above 2: with probability e⁻²."""
    snr_db = 23 - 31.5 - 60 + 134
    hard = {"radio.fading": "rayleigh", "radio.sinr_threshold_db": snr_db + 10 * np.log10(2)}
    load = {"packets.size_bytes": [190], "packets.per_s": 20, "packets.deadline_ms": 40}
    cars = row_of("v2i", *[100] * 100)
    run, books = send(cars, hard | load | {"radio.dedicated_subchannels": 100}, steps=15)
    tries = run.packets.filter(outcome="noise")["attempts"]
    assert causes(books) == {"noise"} and set(tries) == {3, 4} and tries.mean() > 3.8
    assert books["delivery_ratio"] == pytest.approx(1 - (1 - np.exp(-2)) ** 3.9, abs=0.03)
    assert run.packets["latency_ms"].max() <= 40


def on_one_resource(problem):
    return [(user, 0, 0) for user in range(problem.users) if problem.demand[user]]


def test_each_loss_names_the_interference_that_caused_it():
    heavy = {"packets.per_s": 100, "packets.size_bytes": [190]}
    cars = [Car("far", "v2i", -300), *row_of("v2v", 10, 11)]
    _, books = send(cars, heavy, on_one_resource)
    assert causes(books) == {"own_cell_interference"}

    cells = {"cells.positions_m": [[0, 0], [100, 0]]}
    _, books = send([Car("far", "v2i", -300), *USER], heavy | cells, on_one_resource)
    assert causes(books) == {"other_cell_interference"}

    def anchored(problem):
        return [(0, 0, 0), (0, 0, 10)] if problem.demand[0] > 1 else []

    mutual = {"coexistence.scheme": "always-on", "coexistence.interference": "mutual"}
    loud = {"vanet.packets_per_s": 2000, "radio.subchannel_khz": 1800, **ONE_CHANNEL}
    once = {"packets.size_bytes": [380], "packets.deadline_ms": 11}
    _, books = send([*USER, Car("s", "vanet", -10)], mutual | loud | once, anchored)
    assert causes(books) == {"vanet_interference"}


def test_a_link_that_ends_loses_its_packets_and_a_new_one_starts_empty():
    cars = [Car("a", "v2v", 0), Car("b", "v2v", 10, steps={0, 1, 2, 7, 8, 9})]
    run, books = send(cars, scheduler=lambda problem: [])
    ended = run.packets.filter(outcome="link_ended")
    assert ended.height in (2, 3) and set(ended["time_s"]) == {0.3}
    assert run.packets.filter(pl.col("generated_s").is_between(0.3, 0.7)).is_empty()
    assert books["generated"] == pytest.approx(0.6 * 25, abs=1.5)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_generated_equals_delivered_plus_lost_plus_queued(seed):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    cars = crowd(pick(3, 20, 50), seed=seed, size_m=(pick(100, 1500), 300), speed_mps=pick(5, 300))
    cars = [car._replace(steps=set(np.flatnonzero(rng.random(8) < pick(0.6, 1)))) for car in cars]
    changes = {
        "preset": pick("paper", "3gpp"),
        "packets.model": "periodic",
        "packets.per_s": pick(7, 25, 330, 1000),
        "packets.deadline_ms": pick(1, 12, 100),
        "packets.size_bytes": pick([800], [300, 190], [20_000, 1]),
        "roles.pair_period_s": pick(0.02, 1),
        "radio.refresh_ms": pick(10, 100),
        "radio.half_duplex": pick(True, True, False),
        "radio.cutoff_m": pick(0, 60),
        "scheduler.name": pick("dvrma", "greedy"),
        "scheduler.subframes": pick(1, 10, 10, 20),
        "coexistence.scheme": pick("esss", "esss", "off", "always-on", "fixed-duty"),
        "coexistence.interference": pick("silenced", "mutual"),
        "vanet.channel_weights": pick([1], [1, 2]),
        "vanet.packets_per_s": pick(0, 10, 200, 3000),
        "vanet.max_bytes": pick(500, 4000),
        "vanet.lifetime_ms": pick(1, 15, 100),
        "vanet.second_network_load": pick(0, 0, 0.5),
        "statistics.margin_m": pick(0, 400),
        "statistics.range_m": pick(50, 500),
    }
    step_s = pick(0.003, 0.015, 0.025)
    run = drive(cars, changes, steps=8, step_s=step_s, seed=seed, buildings=[block(0, 0, 40, 40)])
    tables.assert_balanced(run)
    tables.assert_constraints(run)

    # The books could agree with each other and still miss packets.
    vanet, ended = run.summary["vanet"], run.packets.filter(technology="vanet")
    assert ended["received"].sum() == vanet["receptions"]["delivered"]
    assert run.packets.unique(["vehicle", "generated_s"]).height >= 0.999 * run.packets.height
    assert all(0 <= cbr <= 1 for cbr in vanet["cbr_by_channel"] if cbr is not None)
    for user in run.users.filter(technology="vanet").to_dicts():
        expected = user["present_s"] * changes["vanet.packets_per_s"]
        assert abs(user["generated"] - expected) <= 2 * 4  # one at each end of each stay
