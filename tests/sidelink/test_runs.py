"""The sidelink in whole runs, against closed forms."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.made_up_traffic import Car, assert_same_tables, block, crowd, drive, row_of

# Free of shadowing and of vehicles in the way, so that a link's loss is its formula's.
PLAIN = {"radio.shadowing": False, "radio.blocker_height_m": 0, "radio.environment": "highway"}
IN_PHASE = PLAIN | {"vanet.jitter": False}
NARROW = {"subchannels": 4, "mcs": 9, "min_bytes": 190, "max_bytes": 190}


def run(cars, seconds, preset="lte-mode4", others=PLAIN, step_s=1.0, **sidelink):
    settings = {"preset": preset, "cells.spacing_m": 0, "sidelink": sidelink, **others}
    return drive(cars, settings, steps=round(seconds / step_s), step_s=step_s)


def table(outcome):
    return pl.concat(step.sidelink for step in outcome.steps)


def huddle(count):
    return crowd(count, size_m=(20, 20), speed_mps=0)


def lost(outcome, cause):
    receptions = outcome.summary["sidelink"]["receptions"]
    return receptions["lost"][cause] / receptions["generated"]


def test_random_selection_loses_and_shares_as_the_closed_forms_say():
    outcome = run(huddle(101), 30, selection="random", lifetime_ms=101, **NARROW)
    assert lost(outcome, "half_duplex") == pytest.approx(0.01, abs=0.001)
    shared = table(outcome)["slot", "subchannel"].is_duplicated().mean()
    assert shared == pytest.approx(1 - (399 / 400) ** 100, abs=0.02)
    assert outcome.summary["sidelink"]["cbr"] == pytest.approx(1 - 0.99**101, abs=0.02)  # it leaks


@pytest.mark.parametrize(("keep", "mean_s"), [(0, 1), (0.8, 5)])
def test_the_mean_time_on_one_resource(keep, mean_s):
    rows = table(run(huddle(30), 60, keep_probability=keep))
    assert 0.1 / rows["is_new"].mean() == pytest.approx(mean_s, rel=0.1)
    kept = rows.with_columns(pl.col("slot", "subchannel").diff().over("vehicle")).drop_nulls()
    assert set(kept.filter(~pl.col("is_new"))["slot", "subchannel"].rows()) == {(100, 0)}


@pytest.mark.parametrize(
    ("preset", "blocks", "share"), [("lte-mode4", 18, 18 / 21.99), ("nr-mode2", 20, 1)]
)
def test_a_lone_link_follows_the_error_curve_and_copies_combine(preset, blocks, share):
    bits = 2536 if preset == "lte-mode4" else 2408
    needed_db = 10 * math.log10(2 ** (bits / 200 / blocks / 0.37) - 1)
    noise_dbm = -174 + 9 + 10 * math.log10(blocks * 180e3)
    loss_db = 32.4 + 20 * math.log10(100 * 5.9)
    power_dbm = needed_db + noise_dbm + loss_db - 6 - 10 * math.log10(share)
    for copies, less_db, expected in ((1, 0, 0.1), (1, 1, 0.26), (2, 3.01, 0.1)):
        own = {"tx_power_dbm": power_dbm - less_db, "copies": copies, "packets_per_s": 50}
        outcome = run(row_of(None, 0, 100), 30, preset, selection="base-station", **own)
        assert lost(outcome, "noise") == pytest.approx(expected, abs=0.025)


def test_without_its_control_message_a_packet_is_lost_and_below_the_sensitivity_too():
    pair = row_of(None, 0, 100)  # at −58.8 dBm, 40 dB above the noise
    assert lost(run(pair, 2, control_sinr_db=50), "control_lost") > 0.95
    assert lost(run(pair, 2, sensitivity_dbm=-58), "too_weak") > 0.95
    assert run(pair, 2, sensitivity_dbm=-59).summary["sidelink"]["prr_near"] > 0.95


def test_a_near_sender_drowns_a_far_one_on_the_next_subchannel_only_by_its_emission():
    cars = [*huddle(40), Car("far", None, 400)]
    loud, clean = (
        run(cars, 3, selection="base-station", packets_per_s=50, in_band_emission=leaks, **NARROW)
        for leaks in (True, False)
    )
    assert lost(clean, "sidelink_interference") == 0
    far = loud.packets.filter(vehicle="far")
    assert far["received"].sum() < 0.5 * clean.packets.filter(vehicle="far")["received"].sum()


def test_a_radio_avoids_only_what_it_has_itself_heard():
    def clashes(wall):
        cars = row_of(None, *range(20), name="a") + row_of(None, *range(600, 620), name="b")
        settings = {
            "preset": "lte-mode4",
            "sidelink": {"packets_per_s": 50, "in_band_emission": False, **NARROW},
        }
        rows = table(drive(cars, settings, steps=10, step_s=1, buildings=wall))
        sides = rows.group_by("slot", "subchannel").agg(pl.col("vehicle").str.head(1).n_unique())
        return 2 * (sides["vehicle"] == 2).sum() / rows.height

    assert clashes([block(300, -50, 310, 50)]) == pytest.approx(20 / 80, abs=0.04)
    assert clashes([]) < 0.05


def test_the_last_message_of_a_grant_reserves_nothing():
    """Two radios have room for each other only if neither avoids what the other has given up."""
    pool = {"subchannels": 1, "packets_per_s": 250, "reevaluation": False, "surviving_share": 0.01}
    rows = table(run(huddle(2), 60, "nr-mode2", lifetime_ms=10, **pool))
    last_use, taken_over = {}, 0
    for vehicle, slot, is_new in rows["vehicle", "slot", "is_new"].rows():
        taken_over += (
            is_new
            and last_use.get(slot - 4, vehicle) != vehicle
            and rows.filter(slot=slot).height == 1
        )
        last_use[slot] = vehicle
    assert taken_over > 0


@pytest.mark.parametrize(("preset", "copies", "gap"), [("lte-mode4", 2, 15), ("nr-mode2", 4, 31)])
def test_blind_copies_lie_in_slots_of_their_own_within_reach_of_one_announcement(
    preset, copies, gap
):
    outcome = run(huddle(10), 5, preset, copies=copies)
    rows = table(outcome).with_columns(apart=pl.col("slot").diff().over("vehicle"))
    assert rows.filter(pl.col("copy") > 0)["apart"].drop_nulls().is_between(1, gap).all()
    assert outcome.packets["attempts"].mean() > 0.95 * copies
    assert rows["is_new"].sum() / outcome.packets.height == pytest.approx(0.1, abs=0.02)


def test_dynamic_scheduling_of_single_copies_is_random_selection():
    rows = table(run(huddle(101), 5, "nr-mode2", dynamic=True, lifetime_ms=101, **NARROW))
    assert rows["is_new"].all()
    assert rows["slot", "subchannel"].is_duplicated().mean() == pytest.approx(0.2214, abs=0.02)


def test_reevaluation_avoids_what_was_reserved_in_the_meantime():
    def shared(reevaluation):
        own = {"dynamic": True, "copies": 3, "reevaluation": reevaluation, **NARROW}
        rows = table(run(huddle(40), 10, "nr-mode2", **own))
        return rows.filter(rows["slot", "subchannel"].is_duplicated(), copy=0).height

    assert shared(True) < 0.8 * shared(False)


def test_30_khz_halves_the_slot():
    outcome = run(huddle(60), 10, "nr-mode2", selection="random", subcarrier_khz=30, subchannels=2)
    assert lost(outcome, "half_duplex") == pytest.approx(1 / 199, abs=0.001)
    assert (table(outcome)["time_s"] - table(outcome)["slot"] / 2000).abs().max() < 1e-9


def test_congestion_control_holds_the_occupancy_at_its_limit():
    """Above a busy ratio of 0.8, 15 subchannels a second are allowed: 7 messages of the 10."""
    free, held = (
        run(huddle(300), 3, congestion_control=on).summary["sidelink"] for on in (False, True)
    )
    assert held["cbr"] > 0.8 and free["packets"]["lost"]["congestion_control"] == 0
    assert held["packets"]["lost"]["congestion_control"] / 9000 == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("preset", ["lte-mode4", "nr-mode2"])
def test_on_the_freeway_sensing_beats_chance_and_the_base_station_beats_both(preset):
    def within_300_m(selection):
        changes = {"scenario.vehicles_per_km": 100, "sidelink.selection": selection}
        with twin.Simulation("freeway", preset=preset, duration=1, settings=changes) as simulation:
            bins = [*simulation] and simulation.summary()["sidelink"]["prr_by_distance"][:12]
        return np.average([b["prr"] for b in bins], weights=[b["samples"] for b in bins])

    by_chance, sensing, central = map(within_300_m, ("random", "sensing", "base-station"))
    assert by_chance + 0.03 < sensing < central - 0.03


def test_a_short_run_is_settled_and_its_clock_and_messages_are_those_of_80211p():
    cars = crowd(150, size_m=(1500, 20), speed_mps=0)
    short, cold, dot11p = (
        run(cars, 0.3, preset, IN_PHASE, step_s=0.1, settling_s=settling_s)
        for preset, settling_s in (("lte-mode4", 2), ("lte-mode4", 0), ("80211p", 2))
    )
    steady = run(cars, 10).summary["sidelink"]["receptions"]["delivery_ratio"]
    ratio, when_cold = (
        each.summary["sidelink"]["receptions"]["delivery_ratio"] for each in (short, cold)
    )
    assert ratio == pytest.approx(steady, abs=0.03) and when_cold < ratio - 0.03
    assert short.vehicles["time_s"].equals(dot11p.vehicles["time_s"])
    ours, theirs = (
        each.packets.filter(pl.col("generated_s") < 0.2)["vehicle", "generated_s", "size_bytes"]
        for each in (short, dot11p)
    )
    assert ours.height == 300 and ours.sort(ours.columns).equals(theirs.sort(ours.columns))


def test_the_range_at_90_per_cent_and_the_gap_between_receptions():
    cars = row_of(None, 0, 100, 200, 300)  # −64.8 dBm at 200 m, and −68.4 at 300
    figures = run(cars, 5, selection="base-station", sensitivity_dbm=-66).summary["sidelink"]
    assert figures["range_90_m"] == pytest.approx(210)
    assert figures["reception_gap_ms"] == pytest.approx(100, rel=0.02)
    assert run(cars, 5, "80211p", IN_PHASE).summary["vanet"]["reception_gap_p99_ms"] in (101, 102)


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_generated_is_delivered_and_lost_by_cause_and_queued(seed):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    own = {
        "standard": pick("lte", "nr"),
        "selection": pick("sensing", "sensing", "random", "base-station"),
        "packets_per_s": pick(3, 10, 37, 200),
        "min_bytes": pick(50, 300),
        "lifetime_ms": pick(3, 20, 100, 300),
        "copies": pick(1, 2),
        "congestion_control": pick(False, True),
        "reservation_period_ms": pick(None, None, 20, 100),
        "keep_probability": pick(0, 0.8),
        "reselect_after": pick(0, 2),
        "settling_s": pick(0, 0.3),
    }
    own |= (
        pick({}, {"dynamic": True}, {"subcarrier_khz": 30, "subchannels": 2, "copies": 5})
        if own["standard"] == "nr"
        else {}
    )
    cars = [
        car._replace(steps=set(rng.choice(8, 6))) if rng.random() < 0.4 else car
        for car in crowd(40, seed=seed, size_m=(900, 50))
    ]
    changes = {"preset": "lte-mode4", "roles.sidelink": 0.7, "roles.vanet": 0.3, "sidelink": own}
    outcome = drive(cars, changes, steps=8, step_s=pick(0.004, 0.03, 0.15), seed=seed)
    figures, rows = outcome.summary["sidelink"], outcome.packets.filter(technology="sidelink")
    for counts in figures["packets"], figures["receptions"]:
        assert (
            counts["generated"]
            == counts["delivered"] + sum(counts["lost"].values()) + counts["queued"]
        )
    assert rows.height == figures["packets"]["generated"] - figures["packets"]["queued"]
    assert rows["received"].sum() == figures["receptions"]["delivered"]
    assert rows["receivers"].sum() == figures["receptions"]["generated"]
    assert (rows["latency_ms"].drop_nulls() <= own["lifetime_ms"]).all()
    assert not table(outcome)["vehicle", "slot"].is_duplicated().any()


def test_threads_change_nothing_and_it_mixes_with_the_other_roles():
    settings = {"preset": "3gpp", "roles.v2v": 0.2, "roles.vanet": 0.3, "roles.sidelink": 0.4}
    one, two = (drive(crowd(80), settings, steps=3, threads=threads) for threads in (1, 2))
    assert_same_tables(one, two)
    assert table(one).equals(table(two))
    assert set(one.users["technology"]) == {"cellular", "vanet", "sidelink"}
