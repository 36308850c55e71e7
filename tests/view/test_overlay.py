"""The overlay in the real sumo-gui, on a virtual screen."""

import math
import os
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
import shapely
from PIL import Image
from polars.testing import assert_frame_equal

import twin
from tests.view.screen import virtual_screen
from twin.cli import main
from twin.errors import StoppedByUser, TwinError
from twin.results.tables import SCHEMAS
from twin.view import palette

SMALL = ["--window-size", "500,400"]
PANEL_PX = 300


@pytest.fixture(scope="module")
def screen(need):
    with virtual_screen(need("Xvfb")) as variables:
        yield variables


@pytest.fixture(autouse=True)
def on_screen(screen, monkeypatch):
    for name, value in screen.items():
        monkeypatch.setenv(name, value)


def named(sumo, kind):
    """What follows `twin:KIND:` in the ids of SUMO's polygons."""
    prefix = f"twin:{kind}:"
    return {n.removeprefix(prefix) for n in sumo.polygon.getIDList() if n.startswith(prefix)}


def text(sumo, name):
    return sumo.poi.getParameter(f"twin:{name}", "twin.text").strip()


def pixels(path, colour):
    """Where the picture has exactly this colour."""
    return (np.asarray(Image.open(path).convert("RGB")) == palette.hex_to_rgba(colour)[:3]).all(2)


def check_against_the_tables(simulation, result):
    """SUMO's colours, dialogs, shapes and panel say what the tables say of the cycle shown."""
    sumo, stations = simulation.sumo, simulation.cells
    opened = result.cycles.group_by("cycle").agg(pl.sum("unlicensed_subframes"))
    cycle = opened.sort("unlicensed_subframes", "cycle")["cycle"][-1]
    assert text(sumo, "panel:time").startswith(f"Scheduling cycle {cycle},")
    sent = result.allocations.filter(cycle=cycle).sort("subframe", "subchannel")
    rows_of = sent.rows_by_key("vehicle", named=True)
    vehicles = result.vehicles.rows_by_key("vehicle", named=True, unique=True)
    ahead = {
        n: (v["x_m"] + 0.1 * v["vx_mps"], v["y_m"] + 0.1 * v["vy_mps"]) for n, v in vehicles.items()
    }
    quiet = 0
    for name, vehicle in vehicles.items():
        rows, swatch = rows_of.get(name, []), palette.ROLES[vehicle["role"]]
        if vehicle["role"] in ("v2i", "v2v_tx"):
            served = [row["band"] for row in rows if row["active"]]
            state = max(served, default="failed" if rows else "waiting")
            if not rows and sumo.vehicle.getParameter(name, "radio.state") == "quiet":
                state, quiet = "quiet", quiet + 1  # their number is checked below
            swatch = palette.STATES[state]
        channel = sumo.vehicle.getParameter(name, "radio.channel")
        assert channel == (str(vehicle["channel"]) if vehicle["role"] == "vanet" else "")
        assert sumo.vehicle.getColor(name) == palette.hex_to_rgba(swatch.colour)
        assert sumo.vehicle.getParameter(name, "radio.role") == vehicle["role"]
        sinr_db = sumo.vehicle.getParameter(name, "radio.sinr_db")
        assert sinr_db == ", ".join(f"{row['sinr_db']:.1f}" for row in rows)

    for kind in ("v2v", "v2i"):
        assert named(sumo, kind) == set(sent.filter(kind=kind)["vehicle"])
    for name, (row, *_) in rows_of.items():
        station = stations[row["cell"]]
        end_m = ahead.get(row["receiver"], (station["x_m"], station["y_m"]))
        link_m = sumo.polygon.getShape(f"twin:{row['kind']}:{name}")
        np.testing.assert_allclose(link_m, [ahead[name], end_m], rtol=0, atol=1e-6)
        resource = f"subframe {row['subframe']} subchannel {row['subchannel']} ({row['band']})"
        assert sumo.vehicle.getParameter(name, "radio.resources").startswith(resource)

    discs = sent.filter(band="unlicensed").group_by("vehicle").agg(pl.max("radius_m"))
    assert named(sumo, "disc") == named(sumo, "rim") == set(discs["vehicle"])
    for name, radius_m in discs.iter_rows():
        ring_m = sumo.polygon.getShape(f"twin:disc:{name}")
        assert [math.dist(p, ahead[name]) for p in ring_m] == pytest.approx([radius_m] * 33)

    cycles = result.cycles.filter(cycle=cycle)
    asked = cycles["asking_users"].sum()
    assert quiet == cycles["users"].sum() - asked
    served = f"{cycles['served_users'].sum()} served of {asked} users that asked"
    assert text(sumo, "panel:served") == served
    assert len(named(sumo, "station")) == len(stations)
    duty = result.duty_cycles.filter(pl.col("start_s") <= cycles["time_s"][0]).tail(len(stations))
    for cell, channel, idle in duty["cell", "channel", "idle"].iter_rows():
        state = "idle" if idle else "shared"
        assert text(sumo, f"caption:{cell}") == f"{cell}: ch {channel} {state}"
    summary = simulation.summary()
    assert text(sumo, "panel:reception").endswith(f"{summary['vanet']['prr_near']:.1%}")
    if packets := summary["cellular"]["packets"]:
        assert text(sumo, "panel:delivery").endswith(f"{packets['delivery_ratio']:.1%}")


@pytest.mark.parametrize("preset", ["paper", "3gpp"])
def test_the_urban_grid(tmp_path, preset):
    given = {"scenario.speed_kmh": 60, "record.tables": list(SCHEMAS)}
    options = {"preset": preset, "duration": 0.3, "settings": given}
    picture = tmp_path / "new földer" / "last.png"
    shown = twin.run(
        out=tmp_path / "shown", screenshot=picture, on_step=check_against_the_tables, **options
    )
    headless = twin.run(out=tmp_path / "headless", **options)
    for table in SCHEMAS:
        assert_frame_equal(shown.table(table), headless.table(table), check_exact=True)

    least = {
        palette.STATES["dedicated"].colour: 2000,
        palette.STATES["unlicensed"].colour: 50,
        palette.STATES["waiting" if preset == "paper" else "quiet"].colour: 200,
        palette.ROLES["vanet"].colour: 2000,
        palette.BASE_STATION.colour: 100,
        palette.DISC_AREA: 20,
        palette.ROAD: 20_000,
        palette.BUILDING: 200_000,
    }
    for colour, count in least.items():
        assert pixels(picture, colour)[:, PANEL_PX:].sum() > count, colour
    for swatch in palette.STATES.values():
        assert pixels(picture, swatch.colour)[:, :40].sum() > 20, swatch
    letters = np.asarray(Image.open(picture).convert("L"))[:, 40 : PANEL_PX - 5] < 100
    assert letters.sum() > 4000


def test_erlangens_buildings_cover_no_disc(shared, tmp_path):
    folder = shutil.copytree(shared / "scenarios" / "erlangen", tmp_path / "erlangen")
    picture, seen = tmp_path / "last.png", {}

    def check_and_zoom_in(simulation, result):
        sumo = simulation.sumo
        check_against_the_tables(simulation, result)
        rings_m = [
            sumo.polygon.getShape(f"twin:disc:{name}") for name in sorted(named(sumo, "disc"))
        ]
        x_m, y_m = np.mean(rings_m[0], axis=0)
        if result.step == 0:
            sumo.gui.setBoundary("View #0", x_m - 700, y_m - 300, x_m + 500, y_m + 300)
        view_m, scene = sumo.gui.getBoundary("View #0"), simulation.traffic.scene
        seen.update(rings_m=rings_m, view_m=view_m, buildings=scene.buildings)

    given = {"scheduler.penalty": 0, "radio.radius": "physical", "radio.fading": "none"}
    given |= {"radio.receive_threshold_dbm": -70, "radio.dedicated_subchannels": 1}
    given |= {"roles.v2i": 0.5, "roles.v2v": 0, "scheduler.users_per_resource": 1}
    options = {"warmup": 40, "duration": 0.3, "settings": given, "out": tmp_path / "run"}
    twin.run(folder, screenshot=picture, on_step=check_and_zoom_in, **options)

    rings_m, ((x0, y0), (x1, y1)), buildings = seen.values()
    area = pixels(picture, palette.DISC_AREA)
    down, right = np.indices(area.shape) + 0.5
    x_m, y_m = x0 + right * (x1 - x0) / area.shape[1], y1 - down * (y1 - y0) / area.shape[0]
    built = shapely.union_all([shapely.make_valid(shapely.Polygon(b)) for b in buildings])
    reached = shapely.union_all([shapely.Polygon(ring_m) for ring_m in rings_m])
    for region, painted in (
        (built & reached, area),
        (built - reached, pixels(picture, palette.BUILDING)),
    ):
        inside = shapely.contains_xy(region.buffer(-2), x_m, y_m) & (right > PANEL_PX)
        assert inside.sum() > 500
        assert painted[inside].mean() > 0.8
    assert not pixels(picture, "#FF0000").any()


@pytest.mark.parametrize(
    ("case", "role", "warmup_s", "duration_s", "absent"),
    [
        ("jump", "v2i", 7, 5.5, "jumper"),
        ("teleport", "v2v", 11.5, 5, "stuck"),
        ("short", "v2i", 2, 3, "blink"),
        ("names", "v2i", 10.5, 3, "车辆1"),
    ],
)
def test_no_shape_outlives_its_vehicle(tiny, tmp_path, case, role, warmup_s, duration_s, absent):
    drawn = []

    def check(simulation, result):
        sumo = simulation.sumo
        senders = result.vehicles.filter(pl.col("role").is_in(["v2i", "v2v_tx"]))["vehicle"]
        kinds = ("v2i-user", "v2i", "v2v", "disc", "rim", "edge")
        owners = set().union(*(named(sumo, kind) for kind in kinds))
        assert owners == set(senders)
        peers = result.vehicles.filter(pl.col("vehicle").is_in(owners))["peer"]
        drawn.append(absent in owners or absent in peers)

    shares = {f"roles.{name}": float(name == role) for name in ("v2i", "v2v", "vanet")}
    options = {"warmup": warmup_s, "duration": duration_s, "sumo_options": SMALL}
    scenario = tiny / f"{case}.sumocfg"
    twin.run(scenario, gui=True, out=tmp_path, settings=shares, on_step=check, **options)
    assert False in drawn[drawn.index(True) :]


def test_layers_can_be_switched_off(tiny, tmp_path):
    def check(simulation, _):
        sumo = simulation.sumo
        assert {name.split(":")[1] for name in sumo.polygon.getIDList()} == {"v2i"}
        assert sumo.poi.getIDList() == ()
        assert sumo.vehicle.getParameter("obs1", "radio.role") == ""
        assert sumo.vehicle.getColor("obs1") == (255, 255, 0, 255)  # SUMO's own

    given = {
        f"overlay.{name}": name == "v2i_links" for name in type(twin.resolve().overlay).model_fields
    }
    given |= {"roles.v2i": 1, "roles.v2v": 0, "roles.vanet": 0, "scheduler.penalty": 0}
    options = {"duration": 0.2, "settings": given, "sumo_options": SMALL}
    assert twin.run(tiny / "flow.sumocfg", gui=True, out=tmp_path, on_step=check, **options).steps


def test_the_command_photographs_a_scenario_at_its_end(tiny, tmp_path, monkeypatch, capsys):
    view = tmp_path / "view.xml"
    view.write_text('<viewsettings><scheme name="real world"/></viewsettings>')
    words = ["run", tiny / "flow.sumocfg", "--warmup", 39.8, "--out", tmp_path / "run", "--gui"]
    words += ["--screenshot", tmp_path / "run" / "last.png", "--", *SMALL, "-g", view]
    monkeypatch.setattr("sys.argv", ["twin", *map(str, words)])
    with pytest.raises(SystemExit) as ended:
        main()
    assert not ended.value.code
    assert Image.open(tmp_path / "run" / "last.png").width < 500
    assert "Your view settings replace the overlay's" in capsys.readouterr().err


def test_a_screenshot_that_fails_leaves_the_run_complete(tiny, tmp_path):
    options = {"duration": 0.1, "sumo_options": SMALL, "out": tmp_path / "run"}
    with pytest.raises(TwinError, match=r"screenshot .* was not saved"):
        twin.run(
            tiny / "flow.sumocfg",
            screenshot=tmp_path / "taken" / "last.png",
            on_step=lambda *_: (tmp_path / "taken").touch(),
            **options,
        )
    assert twin.load(tmp_path / "run").status == "complete"


def test_closing_the_view_ends_the_run(tiny, tmp_path, monkeypatch):
    def close_view(*_):
        # SUMO answers as it does for a closed view. TraCI's removeView can hang it.
        for module in ("viewport", "window"):
            monkeypatch.setattr(f"twin.view.overlay.{module}.VIEW", "View #9")

    options = {"out": tmp_path, "sumo_options": SMALL, "on_step": close_view, "duration": 2}
    with pytest.raises(StoppedByUser, match="view"):
        twin.run(tiny / "flow.sumocfg", gui=True, **options)


def test_ctrl_c_does_not_wait_for_a_paused_window(tiny, tmp_path):
    def interrupt():
        for _ in range(2):  # the second one does not wait for the step to end
            time.sleep(0.5)
            os.kill(os.getpid(), signal.SIGINT)

    def on_step(_, result):
        if result.step == 0:
            pool.submit(interrupt)

    notices = []
    options = {"sumo_options": [*SMALL, "--breakpoints", "0.2"], "notify": notices.append}
    options |= {"out": tmp_path / "run", "screenshot": tmp_path / "last.png", "on_step": on_step}
    with ThreadPoolExecutor() as pool, pytest.raises(StoppedByUser, match="Ctrl-C"):
        twin.run(tiny / "flow.sumocfg", **options)
    assert notices[-1].endswith("The window of sumo-gui was closed")  # and not killed


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.filterwarnings("ignore:.*is partial")
def test_pausing_stepping_and_closing(need, tiny, tmp_path):
    xdotool, steps, notices, acts = need("xdotool"), [], [], []

    def press(key):
        command = [xdotool, "search", "--onlyvisible", "--name", "SUMO", "windowfocus", "--sync"]
        subprocess.run(command, check=True)
        subprocess.run([xdotool, "key", key], check=True)

    def settled():
        count = None
        while count != (count := len(steps)):
            time.sleep(0.7)
        return count

    def user():
        try:
            press("ctrl+s")
            paused = settled()
            press("ctrl+d")
            wait_until(lambda: len(steps) > paused)
            assert settled() == paused + 1
            press("ctrl+a")
            wait_until(lambda: len(steps) > paused + 5)
            press("ctrl+s")
            settled()
        finally:
            press("ctrl+q")

    def on_step(_, result):
        steps.append(result.step)
        if result.step == 0:
            acts.append(pool.submit(user))

    with ThreadPoolExecutor() as pool:
        with pytest.raises(StoppedByUser, match="window"):
            twin.run(
                tiny / "flow.sumocfg",
                out=tmp_path / "run",
                screenshot=tmp_path / "last.png",
                sumo_options=[*SMALL, "--delay", "500"],
                on_step=on_step,
                notify=notices.append,
            )
        acts[0].result()
    run = twin.load(tmp_path / "run")
    assert run.status == "interrupted"
    assert run.vehicles["step"].unique().sort().to_list() == steps
    assert "was not saved" in notices[-1]
