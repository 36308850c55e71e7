"""An application's messages go over the simulated air, and nothing acts before its cause."""

from pathlib import Path

import polars as pl
import pytest

import twin
from tests.made_up_traffic import Car, drive, row_of

ROOT = Path(__file__).parents[2]
ROAD = ROOT / "tests" / "cases" / "roadside-unit" / "road.sumocfg"
PRESETS = ("80211p", "lte-mode4", "nr-mode2")
DEAD = {"vanet.tx_power_dbm": -200, "sidelink.tx_power_dbm": -200}


class Chatter(twin.Application):
    """Every station sends its id and the time, now and then."""

    period_s, size_bytes = 0.13, 555

    def on_start(self):
        self.heard = []

    def on_enter(self, station):
        self.broadcast(station, [station, self.time_s], self.size_bytes)
        self.after(self.period_s, self.on_enter, station)

    def on_message(self, station, message):
        self.heard.append((station, message._replace(payload=tuple(message.payload)), self.time_s))
        message.payload.clear()


@pytest.mark.parametrize("step_s", [0.1, 1.0])
@pytest.mark.parametrize("preset", PRESETS)
def test_a_message_goes_to_those_who_decoded_it_and_no_earlier(preset, step_s):
    app, cars = Chatter(), row_of(None, *range(0, 500, 25), name="car")
    settings = {"record.tables": ["packets", "receptions"], "vanet.tx_power_dbm": 10}
    run = drive(cars, settings, preset=preset, app=app, steps=round(1 / step_s), step_s=step_s)
    own = run.packets.filter(size_bytes=555)
    receptions = pl.concat(step.table("receptions") for step in run.steps).join(
        own["packet", "generated_s"], on="packet"
    )
    decoded = receptions.filter(outcome="delivered")
    assert 0 < decoded.height < receptions.height
    assert sorted((m.packet, station, m.received_s) for station, m, _ in app.heard) == sorted(
        decoded["packet", "receiver", "time_s"].rows()
    )
    generated_s = dict(own["packet", "generated_s"].rows())
    for _, message, now_s in app.heard:
        assert message.payload == (message.sender, message.sent_s)
        assert message.sent_s <= generated_s[message.packet] < message.received_s
        assert message.received_s <= now_s < message.received_s + 0.0101
    packets = run.summary["vanet" if preset == "80211p" else "sidelink"]["packets"]
    assert packets["generated"] == 20 * 10 + 20 * 8 == run.packets.height + packets["queued"]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_dead_radio_delivers_nothing(preset):
    app = Chatter()
    run = drive(row_of(None, 0, 20, name="car"), DEAD, preset=preset, app=app, steps=5)
    assert run.summary["application"]["messages"]["broadcast"] == 8 and app.heard == []


def test_its_frames_keep_the_channel_busy_for_their_airtime():
    quiet = {"vanet.packets_per_s": 0, "application.options": ["period_s=0.05", "size_bytes=1000"]}
    run = drive(row_of(None, 0, 20, name="car"), quiet, preset="80211p", app=Chatter, steps=10)
    airtime_s = 40e-6 + 8e-6 * 173  # (22 + 8 · 1030) bits, at 48 a symbol
    assert run.summary["vanet"]["cbr"] == pytest.approx(2 * 20 * airtime_s, rel=0.01)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_flood_among_cams_and_leaving_cars_keeps_the_account(preset):
    class Flood(twin.Application):
        def on_step(self):
            for station in self.stations:
                assert not all(self.broadcast(station, None, 400) for _ in range(17))

    cars = [Car(f"car{k}", None, 10.0 * k, vx_mps=15, steps=range(k % 3, 4 + k)) for k in range(12)]
    cars.append(Car("back", None, 5.0, steps=[0, 1, 5, 6]))
    cams = {"vanet.messages": "cam", "sidelink.messages": "cam"}
    run = drive(cars, cams, preset=preset, app=Flood, steps=10)
    packets = run.summary["vanet" if preset == "80211p" else "sidelink"]["packets"]
    assert packets["generated"] == run.packets.height + packets["queued"]
    assert run.packets["packet"].is_unique().all()
    assert run.packets.filter(size_bytes=400).height > 100


@pytest.mark.parametrize("background", [False, True])
def test_it_is_told_of_its_stations_and_of_the_background_only_if_it_asks(background):
    told, heard = [], []

    class Watcher(twin.Application):
        def runs_on(self, station):
            return station.id != "other"

        def on_enter(self, station):
            told.append(("enter", station, self.time_s))

        def on_leave(self, station):
            told.append(("leave", station, self.time_s))

        def on_message(self, station, message):
            heard.append((station, message.sender))

    Watcher.background = background
    cars = [Car("a", None, 0, steps=range(1, 4)), Car("other", None, 10), Car("bare", "none", 5)]
    run = drive(cars, preset="80211p", app=Watcher, steps=5)
    assert told == [("enter", "a", 0.1), ("leave", "a", 0.4)]
    assert set(heard) == ({("a", "other")} if background else set())
    assert run.packets.equals(drive(cars, preset="80211p", steps=5).packets)


def test_a_command_within_a_step_does_not_change_that_step(tmp_path):
    class Brake(twin.Application):
        def on_start(self):
            self.after(2.5, self.sumo.vehicle.setSpeed, "v0", 0)

    options = {"duration": 5, "sumo_options": ["--step-length", "1"], "preset": "80211p"}
    run = twin.run(
        "freeway", settings={"scenario.length_m": 200}, app=Brake, out=tmp_path, **options
    )
    moves = run.vehicles.filter(vehicle="v0").select(
        pl.col("vx_mps").abs() + pl.col("vy_mps").abs() > 0
    )
    assert moves.to_series().to_list() == [True, True, True, True, False]


def test_a_fault_names_its_line_and_time_and_keeps_the_results(tmp_path):
    (tmp_path / "app.py").write_text(
        "import twin\nclass App(twin.Application):\n def on_step(self):\n"
        "  self.record('car', gap_m=3)\n  self.figures['last'] = 1 / (0.3 - self.time_s)\n"
    )
    with pytest.raises(twin.ParameterError, match=r"at 0\.3 s: .*app\.py, line 5: ZeroDivision"):
        twin.run(ROAD, preset="80211p", app=f"{tmp_path}/app.py:App", out=tmp_path / "run")
    with pytest.warns(UserWarning, match="partial"):
        run = twin.load(tmp_path / "run")
    assert (run.status, run.steps, run.application["value"].to_list()) == ("failed", 4, [3] * 4)
    assert run.summary["application"]["last"] == pytest.approx(10)
    assert twin.export(run, tmp_path, start_s=0.2)[tmp_path / "application.csv"] == 2
    assert (tmp_path / "application.csv").read_text().splitlines()[1] == "0.2,car,gap_m,3.0"


def test_a_trace_cannot_be_steered(tmp_path):
    (tmp_path / "trace.csv").write_text("time,id,x,y\n0,a,0,0\n1,a,10,0\n2,a,20,0\n")
    app = f"{ROOT}/examples/hazard_warning.py:HazardWarning"
    with pytest.raises(twin.ParameterError, match=r"line \d+: A trace is replayed without SUMO"):
        twin.run(tmp_path / "trace.csv", preset="80211p", app=app, out=tmp_path / "run")


def hazard_figures(settings, seed=1):
    app = f"{ROOT}/examples/hazard_warning.py:HazardWarning"
    settings = {"scenario.length_m": 500, "vanet.packets_per_s": 0, "threads": 1} | settings
    options = {"preset": "80211p", "duration": 20, "seed": seed, "settings": settings}
    with twin.Simulation("freeway", app=app, **options) as simulation:
        list(simulation)
        return simulation.summary()["application"]


def test_the_hazard_warning_helps_only_with_a_radio():
    live, dead, without = map(hazard_figures, ({}, DEAD, {"roles.equipped": 0}))
    assert live["messages"]["broadcast"] > dead["messages"]["broadcast"]  # the relays
    assert live["warned"] > 5 and dead["warned"] == 0
    assert live["low_ttc_s"] < dead["low_ttc_s"] == without["low_ttc_s"]
