"""The sidelink and 802.11p on one channel."""

import numpy as np
import polars as pl
import pytest

import twin
from tests.made_up_traffic import crowd, drive, row_of

HALF = {"preset": "lte-mode4", "roles.sidelink": 0.5, "roles.vanet": 0.5, "cells.spacing_m": 0}
PLAIN = {"radio.shadowing": False, "radio.blocker_height_m": 0, "radio.environment": "highway"}


def run(cars, seconds=2, others=None, **sidelink):
    return drive(
        cars, HALF | PLAIN | (others or {}) | {"sidelink": sidelink}, steps=seconds, step_s=1
    )


def slots(outcome):
    return pl.concat(step.sidelink for step in outcome.steps)["slot"].to_numpy()


def frames_ms(outcome):
    end_ms = 1000 * outcome.packets.filter(technology="vanet", attempts=1)["time_s"].to_numpy()
    return end_ms - 0.488, end_ms


def test_each_loses_to_the_other_only_on_the_same_channel():
    cars = crowd(120, size_m=(1500, 20), speed_mps=0)
    two = {"vanet.channel_weights": [1, 0]}
    apart, beside, together = (run(cars, others=two, channel=n).summary for n in (None, 1, 0))
    assert apart["sidelink"] == beside["sidelink"] and apart["vanet"] == beside["vanet"]
    for technology, cause in ("vanet", "cellular_interference"), ("sidelink", "vanet_interference"):
        counts = together[technology]["receptions"]
        assert apart[technology]["receptions"]["lost"][cause] == 0 < counts["lost"][cause]
        assert (
            counts["generated"]
            == counts["delivered"] + sum(counts["lost"].values()) + counts["queued"]
        )


@pytest.mark.parametrize(
    ("method", "distance_m", "defers"),
    [("none", 180, True), ("none", 230, False), ("preamble", 230, True), ("preamble", 2100, False)],
)
def test_a_station_defers_from_65_dbm_of_energy_or_85_dbm_of_preamble(method, distance_m, defers):
    """23 dBm and 6 dBi arrive with −65 dBm at 204 m, and with −85 dBm at 2,040 m."""
    cars = row_of("sidelink", 0) + row_of("vanet", distance_m)
    others = {"vanet.packets_per_s": 100, "radio.cutoff_m": 0}
    outcome = run(cars, others=others, channel=0, co_channel=method, packets_per_s=200)
    inside = np.isin(np.floor(frames_ms(outcome)[0] - 1e-6), slots(outcome)).mean()
    assert inside == (0 if defers else pytest.approx(0.2, abs=0.08))


@pytest.mark.parametrize("selection", ["sensing", "random", "base-station"])
def test_a_time_split_keeps_each_to_its_part(selection):
    own = {"channel": 0, "co_channel": "time-split", "selection": selection}
    cars = crowd(30, speed_mps=0, role="sidelink") + row_of("vanet", 0)
    outcome = run(cars, 4, {"vanet.packets_per_s": 50}, **own)
    start_ms, end_ms = frames_ms(outcome)
    assert set(slots(outcome) % 25) == set(range(13))
    assert (start_ms % 25 >= 13 - 1e-6).all() and (end_ms % 25 > 13).all()
    # Enhanced: no rush as the part opens, for a wait of (25 − 11) / 2 ms on average.
    assert np.mean(start_ms % 25 < 15) < 0.3
    assert outcome.summary["vanet"]["access_delay_ms"] == pytest.approx(7, abs=0.7)
    assert outcome.summary["sidelink"]["receptions"]["lost"]["vanet_interference"] == 0


def test_on_a_long_freeway_both_methods_help_80211p():
    def received(method):
        road = {"scenario.length_m": 8000, "scenario.vehicles_per_km": 12}
        settings = HALF | road | {"sidelink.channel": 0, "sidelink.co_channel": method}
        with twin.Simulation("freeway", duration=4, seed=1, settings=settings) as simulation:
            return [*simulation] and simulation.summary()["vanet"]["receptions"]["delivery_ratio"]

    assert received("none") < min(received("time-split"), received("preamble"))


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"sidelink.channel": 1}, "below 1"),
        ({"sidelink.co_channel": "preamble"}, "needs sidelink.channel"),
        ({"preset": "3gpp", "roles.sidelink": 0, "sidelink.channel": 0}, "scheme = off"),
        (
            {"roles.v2i": 0.1, "sidelink.channel": 0, "coexistence.scheme": "lbt"}
            | {"roles.sidelink": 0.4},
            "scheme = off",
        ),
        ({"sidelink": {"channel": 0, "co_channel": "time-split", "superframe_ms": 30}}, "divisor"),
    ],
)
def test_what_cannot_share_is_refused(changes, cure):
    with pytest.raises(twin.ParameterError, match=cure):
        drive([], HALF | changes)
