"""CSAT, a fixed duty cycle, users' own schemes, and the choice of channel."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import twin
from tests.made_up_traffic import (
    ONE_CHANNEL,
    STILL_AIR,
    assert_same_tables,
    crowd,
    drive,
    on_the_road,
    row_of,
)
from tests.reference import tables

EXAMPLE = Path(__file__).parents[3] / "examples" / "leave_room.py"
USERS = row_of("v2i", 0, 5)
STATIONS = crowd(20, size_m=(40, 40), speed_mps=0, role="vanet")
FRAME_S = 344e-6
ALIKE = {**STILL_AIR, **ONE_CHANNEL, "vanet.min_bytes": 190, "vanet.max_bytes": 190}
CSAT = ALIKE | {"coexistence.scheme": "csat"}


def on_share(load, seconds, **csat):
    changes = {f"csat.{key}": value for key, value in csat.items()}
    changes["vanet.packets_per_s"] = load / FRAME_S / len(STATIONS)
    run = drive(USERS + STATIONS, CSAT | changes, step_s=seconds)
    return run.duty_cycles["cellular_ms"].to_numpy() / 40


@pytest.mark.parametrize("load", [0.1, 0.2, 0.3])
def test_csat_starts_at_half_and_soon_rests_between_its_thresholds(load):
    share = on_share(load, 2)
    assert share[0] == 0.5
    assert (
        1 - load / 0.44 - 0.025 <= share[10:].min() <= share[10:].max() <= 1 - load / 0.67 + 0.025
    )


def test_the_rule_alone_comes_to_the_same_rest_step_by_step():
    share = on_share(0.1, 3, settling_cycles=0, update_cycles=2)
    assert share[:6].tolist() == [0.5, 0.5, 0.525, 0.525, 0.55, 0.55]
    assert share[-20:].mean() == pytest.approx(1 - 0.1 / 0.44, abs=0.04)


def test_csat_yields_to_a_saturated_channel_down_to_its_shortest_on_time():
    assert on_share(0.9, 0.6)[-1] == 4 / 40


def test_alone_csat_takes_95_percent_in_stretches_of_at_most_20_ms():
    run = drive(USERS, CSAT, step_s=0.12)
    assert run.duty_cycles["cellular_ms"].to_list() == [20, 38, 38]
    assert run.cycles["unlicensed_subframes"].to_list()[4:] == [10, 10, 9, 9] * 2


def test_a_duty_cycle_meets_frames_as_the_closed_forms_say():
    settings = ALIKE | {
        "coexistence.scheme": "fixed-duty",
        "scheduler.subframes": 40,
        "vanet.packets_per_s": 37,
    }

    def frames(interference):
        changes = {"coexistence.interference": interference}
        run = drive(USERS[:1] + row_of("vanet", 400), settings | changes, step_s=40)
        start_us = np.array([start_us for _, start_us, _ in tables.frames_us(run)]) % 40_000
        return ((start_us < 20_000) | (start_us > 40_000 - 344)).mean(), run.summary["vanet"]

    overlapping, _ = frames("mutual")  # too far to hear the user
    assert overlapping == pytest.approx(0.5086, abs=0.03)
    overlapping, vanet = frames("silenced")
    assert overlapping == pytest.approx(0.0086, abs=0.006)
    assert vanet["access_delay_ms"] == pytest.approx(5, abs=0.4)


def test_frames_held_in_the_on_time_collide_at_its_end():
    """One escapes with probability exp(−L ON / (CW + 1)), here for L = 500 frames/s."""
    stations = row_of("vanet", *[20] * 100)
    changes = {"coexistence.scheme": "fixed-duty", "vanet.packets_per_s": 5}
    sent = drive(USERS + stations, ALIKE | changes, step_s=4).packets.filter(attempts=1)
    held = sent.filter(pl.col("generated_s") % 0.04 < 0.02)
    assert (held["received"] > 0).mean() == pytest.approx(0.535, abs=0.05)


@pytest.mark.parametrize("scheme", ["esss", "always-on", "fixed-duty", "csat", "lbt"])
@pytest.mark.parametrize(("choice", "channel"), [("quietest", 2), ("first", 0)])
def test_every_scheme_has_the_same_choice_of_channel(scheme, choice, channel):
    settings = {
        "coexistence.scheme": scheme,
        "coexistence.channel_choice": choice,
        "coexistence.interference": "mutual",
        "vanet.channel_weights": [1, 1, 0],
        "vanet.packets_per_s": 200,
    }
    run = drive(USERS + STATIONS, settings, step_s=0.2)
    assert run.duty_cycles["channel"][-1] == channel


def test_the_worst_channel_shows_the_harm_that_the_mean_hides():
    stations = crowd(30, size_m=(40, 40), speed_mps=0, role="vanet")
    run = drive(USERS + stations, STILL_AIR | {"coexistence.scheme": "always-on"}, steps=5)
    vanet = run.summary["vanet"]
    assert vanet["prr_near_by_channel"] == pytest.approx([0, 1, 1], abs=0.01)
    assert vanet["worst_channel"]["prr_near"] == 0 and vanet["prr_near"] > 0.4
    assert vanet["worst_channel"]["age_ms"] == vanet["age_ms_by_channel"][0] > vanet["age_ms"]


def like_esss(sensed):
    return sensed.quietest, 1 if sensed.is_idle else 0.5


@pytest.mark.parametrize("preset", ["paper", "3gpp"])
def test_esss_as_an_own_scheme_gives_its_tables(preset):
    cars = crowd(80, size_m=(900, 900))
    own, built_in = (drive(cars, preset=preset, scheme=s, steps=4) for s in (like_esss, "esss"))
    assert_same_tables(own, built_in, ("allocations", "cycles", "packets"))
    assert own.settings.coexistence.scheme.endswith("test_duty_cycles.py:like_esss")


def test_a_program_can_decide_between_steps():
    shares, settings = [0.25], ALIKE | {"vanet.packets_per_s": 25}
    with (
        on_the_road(USERS + STATIONS, 5, 0.04),
        twin.Simulation(scheme=lambda sensed: (0, shares[-1]), settings=settings) as simulation,
    ):
        for step in simulation:
            (sensed,) = simulation.sensed()
            assert step.duty_cycles["cellular_ms"].to_list() == [40 * shares[-1]]
            assert (sensed.share, sensed.users, sensed.demand) == (shares[-1], 2, 6)
            assert sensed.delivered == step.cycles["active"].mean()
            shares.append(0.75 - shares[-1])
    # 500 frames/s, in the 65 ms of the last 100 in which the cell left the channel.
    assert sensed.busy_ratio == pytest.approx([500 * FRAME_S / 0.7], rel=0.2)


def test_the_example_leaves_twice_vanets_airtime():
    settings = ALIKE | {"coexistence.scheme": f"{EXAMPLE}:share", "vanet.packets_per_s": 20}
    shares = drive(USERS + STATIONS, settings, step_s=1).duty_cycles["cellular_ms"] / 40
    assert shares[5:].mean() == pytest.approx(1 - 2 * 400 * FRAME_S, abs=0.04)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return None", r"cell 0: it returned None: return \(channel, share\)"),
        ("return 3, 0.5", "its channel is 3: return one of 0 to 2"),
        ("return 0.5, 1", "its channel is 0.5"),
        ("return 0, 50", "its share is 50: return a number from 0 to 1"),
        ("return 0, sensed.busy_ratio[0]", "its share is .*nan"),
        ("return 1 / 0", r"mine\.py, line 2: ZeroDivisionError"),
        ("return (", r"mine\.py, line 2: SyntaxError"),
    ],
)
def test_the_fault_of_an_own_scheme_is_named(tmp_path, body, message):
    (tmp_path / "mine.py").write_text(f"def share(sensed):\n    {body}\n")
    with pytest.raises(twin.ParameterError, match=message):
        drive(USERS, scheme=f"{tmp_path / 'mine.py'}:share")


def test_an_unknown_scheme_is_told_the_known_ones():
    with pytest.raises(twin.ParameterError, match=r"no scheme 'laa'; use esss, .*lbt, or your own"):
        twin.resolve(scheme="LAA")
