"""The share of vehicles with a radio, and over whom the figures are counted."""

import polars as pl
import pytest

import twin
from tests.made_up_traffic import Car, crowd, drive

CARS = crowd(2000, size_m=(3000, 3000))
LIGHT = {"scheduler.name": "random", "vanet.packets_per_s": 0, "radio.cutoff_m": 10}


def roles(settings):
    run = drive(
        [*CARS, Car("bike", None, 0, vehicle_class="bicycle")], LIGHT | settings, step_s=0.01
    )
    role = run.vehicles["role"].str.slice(0, 3)
    assert run.summary["vehicles"]["equipped_share"] == (role != "non").sum() / len(CARS)
    return role


def test_one_setting_scales_the_share_and_keeps_the_mix():
    few, more, everybody = (roles({"roles.equipped": share}) for share in (0.3, 0.6, None))
    for kind, share in {"v2i": 0.03, "v2v": 0.12, "van": 0.15, "non": 0.7}.items():
        assert (few == kind).mean() == pytest.approx(share, abs=0.025)
    for smaller, larger in (few, more), (more, everybody):
        assert ((smaller == "non") | (smaller == larger)).all()


@pytest.mark.parametrize(("equipped", "share"), [(None, 0.8), (0, 0), (0.3, 0.3), (1, 1)])
def test_it_holds_whatever_the_three_shares_add_up_to(equipped, share):
    role = roles({"roles.vanet": 0.3, "roles.equipped": equipped})
    assert (role != "non").mean() == pytest.approx(share, abs=0.025)


def test_a_share_of_no_radio_at_all_is_refused():
    with pytest.raises(twin.ParameterError, match="needs a radio"):
        twin.resolve(settings={"roles": {"v2i": 0, "v2v": 0, "vanet": 0, "equipped": 0.5}})


def test_a_user_asks_only_in_the_cycles_in_which_it_has_a_packet():
    settings = {"packets.model": "periodic", "packets.per_s": 2, "packets.size_bytes": [190]}
    run = drive(crowd(10, role="v2i"), settings, steps=10)
    packets = run.packets.height
    assert 18 <= packets <= 20
    assert run.vehicles["asking_cycles"].sum() == run.cycles["asking_users"].sum() == packets
    cellular = run.summary["cellular"]
    assert cellular["asking_users"] == cellular["served_users"] == packets / 100


def test_a_frame_is_meant_for_the_stations_on_its_senders_channel():
    run = drive(crowd(30, size_m=(50, 50), role="vanet"), steps=2)
    stations = run.vehicles.filter(step=0).select("vehicle", others=pl.len().over("channel") - 1)
    rows = run.packets.join(stations, on="vehicle")
    assert run.vehicles["channel"].n_unique() == 3 and (rows["receivers"] == rows["others"]).all()
