"""The `adaptive` preset and each of its parts, judged from the tables of whole runs."""

from functools import cache
from unittest import mock

import numpy as np
import polars as pl
import pytest

import twin
from tests.made_up_traffic import Car, assert_same_tables, crowd, drive, row_of
from twin.controller.adaptive import clusters
from twin.radio.mcs import transport_block

BLOCKS = [transport_block("lte", mcs, 10) for mcs in range(21)]
TOWN = crowd(700, size_m=(900.0, 900.0), speed_mps=3.0)
LOADED = {"packets.per_s": 70}
OFF = {"coexistence.scheme": "off"}
ONE_CELL = {"cells.positions_m": [[0, 0]], "radio.shadowing": False}
FIRST = pl.col("transmission") == 1


@cache
def town(budget=0.01, scheduler="deadline", scheme="esss"):
    settings = LOADED | {"coexistence.harm_budget": budget, "coexistence.scheme": scheme}
    return drive(TOWN, settings, preset="adaptive", scheduler=scheduler, steps=5)


def assert_keeps_the_constraints(run):
    sent = run.allocations.with_columns(
        mw=10 ** (pl.col("tx_power_dbm") / 10), anchor=pl.col("band") == "dedicated"
    )
    resources = sent.group_by("cycle", "cell", "subframe", "subchannel").agg(
        pl.len(), v2i=(pl.col("kind") == "v2i").sum(), users=pl.col("vehicle").n_unique()
    )
    assert resources["len"].max() <= 3 and resources["v2i"].max() <= 1
    assert (resources["len"] == resources["users"]).all()
    assert sent.group_by("cycle", "vehicle").len()["len"].max() <= 3
    bursts = sent.group_by("cycle", "subframe", "vehicle").agg(
        pl.col("mw").sum(), pl.col("anchor").any()
    )
    assert bursts["anchor"].all() and bursts["mw"].max() <= 10**2.3 * 1.0001
    unlicensed = sent.filter(band="unlicensed").join(run.cycles, on=["cycle", "cell"])
    assert (unlicensed["subframe"] < unlicensed["unlicensed_subframes"]).all()


def assert_bytes_add_up(run):
    packets = run.packets.filter(technology="cellular")
    assert packets["packet"].is_unique().all()
    got = run.allocations.filter("active").group_by("packet").agg(pl.col("bytes").sum())
    packets = packets.join(got, on="packet", how="left").fill_null(0)
    delivered = packets["outcome"] == "delivered"
    assert delivered.any() and ((packets["bytes"] == packets["size_bytes"]) == delivered).all()
    assert (packets["bytes"] <= packets["size_bytes"]).all()
    assert packets["latency_ms"].max() <= 100


@pytest.mark.parametrize("scheduler", ["deadline", "greedy"])
def test_the_constraints_hold_and_a_delivered_packets_bytes_add_up(scheduler):
    run = town(scheduler=scheduler)
    assert run.summary["cellular"]["active_unlicensed"] > 0
    assert_keeps_the_constraints(run)
    assert_bytes_add_up(run)


@pytest.mark.parametrize(
    "part",
    [
        {},
        {"radio.link": "adaptive"},
        {"radio.power_control": True},
        {"scheduler.name": "deadline"},
        {"coexistence.harm_budget": 0.01},
    ],
    ids=str,
)
def test_each_part_works_alone(part):
    run = drive(TOWN, {"scheduler.name": "greedy"} | part, preset="3gpp", steps=2)
    assert_keeps_the_constraints(run)
    assert_bytes_add_up(run)
    sent = run.allocations
    assert sent["mcs"].null_count() == (0 if "radio.link" in part else sent.height)
    assert (sent["tx_power_dbm"].min() < 18) == ("radio.power_control" in part)
    estimate = run.summary["cellular"]["harm_estimate"]
    assert 0 < estimate <= 0.01 if "coexistence.harm_budget" in part else estimate is None


@pytest.mark.parametrize("scheduler", ["deadline", "greedy"])
def test_no_first_transmission_beats_shannon_or_its_transport_block(scheduler):
    sent = town(scheduler=scheduler).allocations.filter(FIRST)
    block_bits = np.array([block.bits for block in BLOCKS])[sent["mcs"]]
    shannon_bits = 8 * 180 * np.log2(1 + 10 ** (sent["planned_sinr_db"].to_numpy() / 10))
    assert (8 * sent["bytes"].to_numpy() <= block_bits).all() and (block_bits < shannon_bits).all()


def test_first_transmissions_fail_as_the_curve_says_at_their_sinr():
    sent = town().allocations.filter(FIRST)
    ten_percent_db = np.array([block.ten_percent_sinr_db for block in BLOCKS])[sent["mcs"]]
    errors = 1 / (1 + 9 * 10 ** ((sent["sinr_db"].to_numpy() - ten_percent_db) / 2))
    assert abs((~sent["active"]).sum() - errors.sum()) < 4 * np.sqrt(errors @ (1 - errors))


@pytest.mark.parametrize("target", [0.03, 0.2])
def test_the_outer_loop_meets_its_error_rate(target):
    """Far from the mast at full power, where the steps between MCSs alone would give 5 %."""
    cars = row_of("v2i", *range(420, 720, 30))
    settings = ONE_CELL | OFF | {"packets.model": "full-buffer", "radio.power_control": False}
    settings |= {"radio.target_error_rate": target}
    sent = drive(cars, settings, preset="adaptive", steps=3, step_s=1).allocations
    sent = sent.filter(FIRST, pl.col("step") > 0)
    assert 1 - sent["active"].mean() == pytest.approx(target, rel=0.15)


def test_no_fast_fading_is_drawn_and_retransmissions_combine():
    def always_too_high(problem):
        return twin.Allocation([0], [0], [0], mcs=[20]) if problem.demand[0] else []

    def run(transmissions):
        settings = ONE_CELL | OFF | {"radio.power_control": False, "packets.model": "full-buffer"}
        settings |= {"radio.harq_transmissions": transmissions}
        options = {"preset": "adaptive", "scheduler": always_too_high, "step_s": 1}
        return drive(row_of("v2i", 560.0), settings, **options).allocations

    alone, combined = run(1), run(4)
    # TR 36.885's macro loss at 5.9 GHz, against the noise in 1.8 MHz.
    snr_db = 23 + 11 - (128.1 + 37.6 * np.log10(0.5605) + 9.87) - (-174 + 62.55 + 5)
    assert alone["sinr_db"].to_numpy() == pytest.approx(snr_db, abs=0.05)
    assert snr_db < BLOCKS[20].ten_percent_sinr_db - 5.5 and alone["active"].mean() < 0.05
    assert combined["transmission"].max() == 4 and combined["active"].mean() > 0.2


def test_a_near_neighbour_is_sent_to_quietly_and_its_disc_shrinks():
    cars = [*row_of("v2v", 0.0, 7.0), *row_of("v2i", 300.0)]
    run = drive(cars, ONE_CELL | OFF, preset="adaptive", steps=2)
    near, far = (run.allocations.filter(kind=kind) for kind in ("v2v", "v2i"))
    assert near["tx_power_dbm"].max() < 0 < 15 < far["tx_power_dbm"].max()
    # In sight in a city the loss grows by 16.7 dB a decade.
    alone = near.filter(pl.len().over("cycle", "subframe") == 1)
    expected_m = run.derived["radius_m"] * 10 ** ((alone["tx_power_dbm"].to_numpy() - 23) / 16.7)
    assert alone.height and alone["radius_m"].to_numpy() == pytest.approx(
        np.maximum(expected_m, 1), rel=0.15, abs=0.5
    )
    assert run.summary["cellular"]["packets"]["delivery_ratio"] == 1


def test_users_at_the_edge_between_two_cells_get_different_resources():
    cars = [Car(f"edge{k}", "v2i", (-5.0, 5.0)[k % 2], 3.0 * k) for k in range(20)]
    settings = OFF | {"cells.positions_m": [[-250, 0], [250, 0]], "radio.shadowing": False}
    run = drive(cars, settings, preset="adaptive", steps=3)
    assert run.allocations["cell"].n_unique() == 2
    assert run.allocations.select("cycle", "subframe", "subchannel").is_unique().mean() > 0.99
    assert run.summary["cellular"]["packets"]["delivery_ratio"] == 1


def test_deadline_delivers_more_than_greedy_and_starves_fewer():
    ours, greedy = (
        town(scheduler=s).summary["cellular"]["packets"] for s in ("deadline", "greedy")
    )
    assert ours["delivery_ratio"] > greedy["delivery_ratio"] + 0.03
    assert ours["starved_share"] <= greedy["starved_share"]


def test_the_starved_share_is_that_of_the_packets_table():
    run = drive(TOWN, LOADED, preset="3gpp", scheduler="greedy", steps=3)
    users = run.packets.filter(technology="cellular").group_by("vehicle")
    users = users.agg(
        starved=(pl.col("outcome") == "delivered").mean() < 0.1,
        v2i=pl.col("receiver").is_null().all(),
    )
    figures = run.summary["cellular"]["packets"]
    assert 0 < figures["starved_share"] == pytest.approx(users["starved"].mean())
    assert figures["starved_share_v2i"] == pytest.approx(users.filter("v2i")["starved"].mean())


@pytest.mark.parametrize("budget", [0.01, 0.05])
def test_the_measured_harm_stays_within_the_budget_and_the_band_pays(budget):
    off, shared = town(scheme="off").summary, town(budget).summary
    harm = off["vanet"]["prr_near"] - shared["vanet"]["prr_near"]
    assert 0 < harm <= budget + 0.01
    assert budget / 2 < shared["cellular"]["harm_estimate"] <= budget
    delivery = [run["cellular"]["packets"]["delivery_ratio"] for run in (off, shared)]
    assert delivery[1] > delivery[0]


def test_a_budget_of_nothing_is_as_good_as_the_band_off_for_both_sides():
    assert_same_tables(town(0.0), town(scheme="off"), ["allocations", "packets"])


def test_threads_change_no_result_with_several_clusters():
    with mock.patch.object(clusters, "MOST_USERS", 120):
        one, three = (drive(TOWN, LOADED, preset="adaptive", threads=n) for n in (1, 3))
    assert_same_tables(one, three)
    assert_keeps_the_constraints(one)
    assert not one.allocations.equals(town().allocations.filter(step=0))


def test_it_copes_with_nobody_and_with_those_who_leave():
    cars = [car._replace(steps=(1, 3)) for car in TOWN[:60]]
    packets = drive(cars, preset="adaptive", steps=5).summary["cellular"]["packets"]
    assert packets["generated"] == packets["delivered"] + sum(packets["lost"].values()) > 0


def test_an_own_scheduler_sees_the_queues_and_chooses_power_and_mcs():
    seen = []

    def schedule(problem):
        seen.append((problem.queued_bytes[0, 0], problem.time_left_ms[0, 0]))
        assert problem.mcs_table[20][0] == 437
        if problem.demand[0] < 2:
            return []
        return twin.Allocation([0, 0], [7, 2], [0, 1], tx_power_dbm=[20, 17], mcs=[3, 12])

    run = drive(row_of("v2i", 50.0), ONE_CELL, preset="adaptive", scheduler=schedule)
    first = run.allocations.head(2).select("subframe", "tx_power_dbm", "mcs", "bytes").rows()
    assert first == [(2, pytest.approx(17), 12, 201), (7, pytest.approx(20), 3, 55)]
    (whole, left_ms), (rest, later_ms) = [entry for entry in seen if entry[0]][:2]
    assert (whole, rest) == (800, 800 - 256) and 90 < left_ms == pytest.approx(later_ms + 10)


@pytest.mark.parametrize(
    ("preset", "choice", "message"),
    [
        ("3gpp", {"mcs": [1, 1]}, "set radio.link = adaptive"),
        ("3gpp", {"tx_power_dbm": [1, 1]}, "set radio.power_control"),
        ("adaptive", {"mcs": [1, 21]}, "mcs 21 does not exist"),
        ("adaptive", {"mcs": [1]}, "one number for each pair"),
        ("adaptive", {"tx_power_dbm": [1, np.nan]}, "one finite number"),
        ("adaptive", {"tx_power_dbm": [21, 21]}, "at most P"),
    ],
)
def test_a_wrong_power_or_mcs_is_refused(preset, choice, message):
    def schedule(problem):
        return twin.Allocation([0, 0], [0, 0], [0, 1], **choice)

    settings = {"packets.model": "full-buffer"}
    with pytest.raises(twin.ParameterError, match=message):
        drive(row_of("v2i", 50.0), settings, preset=preset, scheduler=schedule)


@pytest.mark.parametrize(
    ("settings", "cure"),
    [({"radio.link": "adaptive"}, "subchannel_khz"), ({"coexistence.harm_budget": 0.1}, "mutual")],
)
def test_parts_that_the_papers_model_cannot_carry_are_refused(settings, cure):
    with pytest.raises(twin.ParameterError, match=cure):
        twin.resolve(settings=settings)


def test_no_user_stays_shut_out_by_interference_from_another_cluster():
    """A retry that has become too much for its link must not block the queue behind it."""
    settings = OFF | {"packets.per_s": 10, "roles.pairing": "random"}
    with mock.patch.object(clusters, "MOST_USERS", 1):
        run = drive(TOWN[:300], settings, preset="adaptive", steps=9)
    assert run.summary["cellular"]["packets"]["delivery_ratio"] > 0.98
