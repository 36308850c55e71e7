"""The sidelink's link against the test values of the standards' tables and formulas."""

import math

import numpy as np
import polars as pl
import pytest

import twin
from tests.made_up_traffic import NO_UNITS
from twin.engine.sidelink_parts import described, sidelink_setup
from twin.radio.link_models import averaged_error_rate
from twin.radio.mcs import transport_block
from twin.sidelink.emission import general_db


def phy(**changes):
    settings = twin.resolve(preset="lte-mode4", settings={"sidelink": changes})
    return sidelink_setup(settings, 10_000, 100_000, NO_UNITS).phy


def db(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize(
    ("standard", "mcs", "bits"),
    [
        ("lte", 3, [440, 1032, 1544, 2088, 2792]),
        ("lte", 9, [1256, 2856, 4264, 5736, 7480]),
        ("lte", 11, [1384, 3112, 4776, 6200, 8504]),
        ("lte", 12, [1608, 3624, 5544, 7224, 9528]),
        ("nr", 4, [432, 1160, 1928, 2600, 3368]),
        ("nr", 7, [808, 2024, 3240, 4480, 5760]),
        ("nr", 13, [1480, 3752, 6016, 8456, 10760]),
        ("nr", 21, [2856, 7168, 11528, 15880, 19968]),
    ],
)
def test_transport_blocks_of_one_to_five_subchannels(standard, mcs, bits):
    assert [transport_block(standard, mcs, 10 * n).bits for n in range(1, 6)] == bits


def test_the_lte_table_is_the_standards(shared):
    table = pl.read_csv(shared / "data" / "sidelink" / "lte_tbs.csv")
    for mcs, blocks in np.ndindex(21, 97):
        block = transport_block("lte", mcs, blocks + 6)
        assert block.bits == table[f"rb{block.data_blocks}"][mcs]


def test_190_bytes_on_10_blocks_have_10_per_cent_errors_near_5_db():
    block = transport_block("lte", 9, 12)
    assert (block.bits, block.data_blocks) == (1544, 10)
    assert block._replace(bits=1520).ten_percent_sinr_db == pytest.approx(4.99, abs=0.005)
    assert averaged_error_rate(1.0) == pytest.approx(0.1)


@pytest.mark.parametrize("scenario", ["HighwayLOS", "UrbanLOS", "CrossingNLOS"])
def test_the_family_has_the_shape_of_published_curves(shared, scenario):
    rows = pl.read_csv(shared / "data" / "per_vs_sinr.csv", infer_schema_length=None)
    rows = rows.filter(technology="LTE-V2X", scenario=scenario, mcs=7, packet_bytes=350)
    sinr_db, errors = rows["sinr_db", "per"].to_numpy().T
    ten_percent_db = np.interp(-0.1, -errors, sinr_db)
    ours = averaged_error_rate(10 ** ((sinr_db - ten_percent_db) / 10))
    assert np.abs(ours - errors).mean() < 0.025


@pytest.mark.parametrize(
    ("changes", "mcs", "subchannels"),
    [
        ({}, 8, 2),
        ({"standard": "nr"}, 8, 2),
        ({"mcs": 5}, 5, 4),
        ({"min_bytes": 190, "max_bytes": 190, "mcs": 12}, 12, 1),
        ({"standard": "nr", "subcarrier_khz": 30, "subchannels": 2}, 7, 2),
    ],
)
def test_a_messages_subchannels_follow_from_its_size_and_mcs(changes, mcs, subchannels):
    pool = described(twin.resolve(settings={"sidelink": changes}))
    assert (pool["mcs"], pool["subchannels_per_message"]) == (mcs, subchannels)


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"max_bytes": 350, "mcs": 3}, "hold 349 at MCS 3.*sidelink.mcs to 4"),
        ({"max_bytes": 4000}, "sidelink.bandwidth_mhz"),
        ({"standard": "nr", "subcarrier_khz": 30}, "sidelink.subchannels.*set it to 2"),
        ({"copies": 3}, "1 or 2 for LTE"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_cure(changes, cure):
    with pytest.raises(twin.ParameterError, match=cure):
        twin.Simulation(preset="lte-mode4", settings={"sidelink": changes})


def test_power_noise_and_rsrp_on_10_data_blocks():
    link = phy(subchannels=4, mcs=9, min_bytes=190, max_bytes=190)
    assert db(link.power_mw * link.data_share[1]) == pytest.approx(21.54, abs=0.005)
    assert db(link.data_noise_mw[1]) == pytest.approx(-174 + 9 + 10 * math.log10(1.8e6))
    assert -80 - db(link.subcarriers[1]) == pytest.approx(-100.79, abs=0.005)


def test_the_general_term_of_the_emission_mask():
    found_db = general_db(np.array([1, 11, 40]), 10, 50, 0.175, 3, 6)
    assert found_db == pytest.approx([-21.14, -26.14, -37.99], abs=0.005)


def test_how_four_subchannels_couple():
    pool = {"subchannels": 4, "mcs": 9, "min_bytes": 190, "max_bytes": 190}
    coupling = phy(**pool).coupling[1]
    expected_db = {(0, 1): -24.2, (2, 3): -24.2, (1, 2): -22.7, (0, 2): -30.2}
    # The image, and the general term 27 to 36 blocks away.
    general = 10 ** (np.maximum(-21.14 - 0.5 * np.arange(26, 36), -36) / 10)
    expected_db[0, 3] = db(10**-2.8 + general.mean())
    assert {k: db(coupling[k]) for k in expected_db} == pytest.approx(expected_db, abs=0.1)
    assert (phy(**pool, in_band_emission=False).coupling[1] == np.eye(4)).all()
