"""Roadside units: where they come from, how they send, and who heard them."""

import math
from pathlib import Path

import polars as pl
import pytest

import twin
from tests.made_up_traffic import Car, drive
from twin.traffic.sites import read_sites, survey_sites

CASE = Path(__file__).parents[1] / "cases" / "roadside-unit"
CLEAR = {"radio.shadowing": False, "radio.fading": "none", "radio.blocker_height_m": 0}


def test_a_poi_with_a_role_is_a_station(tmp_path):
    one = {"vanet.channel_weights": [1]}
    run = twin.run(CASE / "road.sumocfg", preset="3gpp", settings=one, duration=2, out=tmp_path)
    vanet = run.summary["vanet"]
    at_50_m = next(each for each in vanet["prr_by_distance"] if each["distance_m"] == 50)
    assert vanet["stations"] == 2 and at_50_m["samples"] == pytest.approx(40, abs=2)
    assert run.summary["vehicles"] == {"seen": 1, "mean": 1, "equipped_share": 1}
    assert set(run.vehicles["vehicle"]) == set(run.users["vehicle"]) == {"car", "rsu0"}
    assert "<td>rsu0</td>" in Path(twin.report(tmp_path)).read_text(encoding="utf-8")


def test_a_poi_on_a_lane_stands_where_sumo_puts_it(tmp_path):
    role = '<param key="twin.role" value="vanet"/>'
    (extra := tmp_path / "lane.add.xml").write_text(
        f'<additional><poi id="a" lane="e_0" pos="30" posLat="4">{role}</poi><poi id="b" x="1" '
        f'y="1"/><poi id="c" lane="e_0" pos="-50">{role}</poi></additional>'
    )
    with twin.Simulation(CASE / "road.sumocfg", sumo_options=["-a", str(extra)]) as simulation:
        theirs = survey_sites(simulation.sumo)
    ours = read_sites([extra, CASE / "rsu.add.xml"], CASE / "road.net.xml", None)
    assert len(ours) == 3 and ours == [pytest.approx(site) for site in theirs]


@pytest.mark.parametrize("preset", ["80211p", "lte-mode4"])
def test_a_unit_has_its_own_height_power_and_messages(preset):
    def heard(**own):
        settings = {"roadside": {"positions_m": [[0, 0]], "height_m": 41.6, **own}, **CLEAR}
        settings["record.tables"] = ["receptions"]
        run = drive([Car("car", None, 30)], settings, preset=preset, steps=20)
        rows = pl.concat(step.table("receptions") for step in run.steps).filter(outcome="delivered")
        return run, {name: each for (name,), each in rows.group_by("vehicle")}

    _, usual = heard()
    run, own = heard(tx_power_dbm=13, packets_per_s=5, size_bytes=200)
    assert own["rsu0"]["distance_m"][0] == pytest.approx(50)
    assert run.packets.filter(vehicle="rsu0")["size_bytes"].to_list() in ([200] * 10, [200] * 9)
    for name, less_db in ("rsu0", 10), ("car", 0):
        assert usual[name]["sinr_db"].max() - own[name]["sinr_db"].max() == pytest.approx(
            less_db, abs=0.01
        )


def test_coverage_is_the_time_within_reach():
    # At 0 dBm and 3 dBi each, TR 37.885's urban loss leaves -85 dBm at this distance.
    reach_m = 10 ** ((91 - 38.77 - 18.2 * math.log10(5.9)) / 16.7)
    own = {"positions_m": [[0, 0]], "height_m": 1.6, "tx_power_dbm": 0, "passing_m": 400}
    cars = [Car("through", None, -400, 0, 100), Car("beside", None, 0, 300)]
    cars += [Car("far", None, 0, 450), Car("bare", "none", 0, 10)]
    settings = {"roadside": own, "vanet.link": "threshold", "vanet.packets_per_s": 0, **CLEAR}
    roadside = drive(cars, settings, preset="80211p", steps=80).summary["roadside"]
    (unit,) = roadside["units"]
    assert (unit["passed"], unit["heard_share"], roadside["reached_share"]) == (2, 0.5, 1 / 3)
    assert unit["contact_s"] == pytest.approx(2 * reach_m / 100 + 0.9, abs=0.15)
    assert roadside["covered_share"] == pytest.approx(unit["contact_s"] / (3 * 8))


@pytest.mark.parametrize(
    ("own", "cure"),
    [
        ({"positions_lonlat": [[11, 49]]}, "roadside.positions_m"),
        ({"positions_m": [[0, 20_000]]}, "outside the network.*y from -500 to 500"),
        ({"positions_m": [[0, 0]], "channel": 1}, "at most 0"),
        ({"positions_m": [[0, 0]], "technology": "sidelink", "size_bytes": 4000}, "sidelink.mcs"),
    ],
)
def test_a_unit_that_cannot_be_is_refused(own, cure):
    with pytest.raises(twin.ParameterError, match=cure):
        drive([Car("car", None, 30)], {"roadside": own}, preset="80211p")
