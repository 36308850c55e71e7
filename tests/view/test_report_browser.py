"""The report in headless Chromium, opened as a file."""

import base64
import io
from contextlib import contextmanager
from pathlib import Path

import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import twin
from tests.view.report_runs import IDS, MARKUP, write_run
from twin.view import palette

OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
OFFLINE += ["--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = 120_000  # for a busy machine


@pytest.fixture(scope="module")
def browser(need):
    program = need("chromium")
    expect.set_options(timeout=PATIENCE_MS / 4)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        yield browser
        browser.close()


@contextmanager
def opened(browser, path):
    """The drawn page. It must log no error, ask for nothing, and run nobody else's script."""
    page, faults = browser.new_page(viewport={"width": 1300, "height": 1500}), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda said: said.type in ("error", "warning") and faults.append(said.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("request", lambda asked: asked.url != path.as_uri() and faults.append(asked.url))
    try:
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page
        assert page.locator("img").count() == 0
        assert page.evaluate("window.ran") is None
    finally:
        page.close()
        assert faults == []


def picture(page):
    """The first map's own pixels."""
    url = page.locator(".map canvas").first.evaluate("canvas => canvas.toDataURL()")
    return Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGBA")


def place_px(page, x_m, y_m):
    """Where a point is while all 400 m × 200 m are in view, with 20 px to either side."""
    width, height = picture(page).size
    scale = (width - 40) / 400
    return {
        "x": round(width / 2 + (x_m - 200) * scale),
        "y": round(height / 2 - (y_m - 100) * scale),
    }


def colour_at(page, x_m, y_m):
    return "#{:02X}{:02X}{:02X}".format(
        *picture(page).getpixel((*place_px(page, x_m, y_m).values(),))
    )


def test_the_replay_of_a_run(browser, tmp_path):
    with opened(browser, twin.report(write_run(tmp_path / "run", cells=2))) as page:
        clock, canvas, bars = (page.locator(each) for each in (".clock", ".map canvas", ".pair"))
        served, failed = (palette.STATES[state].colour for state in ("dedicated", "failed"))

        # The sliders change the map and the grid.
        page.locator("#time-slider").fill("0")
        expect(clock).to_have_text("300.00 s · cycle 0 · 4 vehicles")
        assert [colour_at(page, x_m, 100) for x_m in (100, 140, 300)] == [
            served,
            palette.ROAD,
            failed,
        ]
        assert colour_at(page, 40, 170) == palette.BUILDING
        assert colour_at(page, 300, 135) != palette.BACKGROUND == colour_at(page, 300, 145)  # disc
        first_x = bars.first.get_attribute("x")
        page.locator("#time-slider").fill("5")
        expect(clock).to_contain_text("cycle 52")
        assert [colour_at(page, x_m, 100) for x_m in (100, 150)] == [palette.ROAD, served]
        assert bars.last.get_attribute("x") != first_x
        expect(page.locator(".state")).to_contain_text("Channel 1 (shared) is open in 10 of 10")
        page.locator("#cycle-slider").fill("2")
        expect(bars).to_have_count(1)
        expect(page.locator(".grid")).to_contain_text("left to VANET")
        assert colour_at(page, 300, 100) == palette.STATES["waiting"].colour
        assert colour_at(page, 300, 135) == palette.BACKGROUND

        # Hovering names the users, as text.
        bars.first.hover()
        cells = page.locator("#tooltip td").all_inner_texts()
        assert cells == [MARKUP, IDS[1], "4.0 dB", "8.0 dB", "active"]
        expect(page.locator("#tooltip")).to_contain_text("Subchannel 0 (dedicated), subframe 4")

        # A pick in either picture shows in both.
        page.locator("#cycle-slider").fill("0")
        page.mouse.move(0, 0)
        unmarked = picture(page)
        bars.first.click()
        page.mouse.move(0, 0)
        expect(page.locator(".picked b")).to_have_text("007")
        assert picture(page) != unmarked
        canvas.click(position=place_px(page, 150, 100))
        expect(page.locator(".picked b")).to_have_text(MARKUP)
        expect(page.locator(".marked")).to_have_attribute("fill", served)
        page.locator("#find").fill("__proto__")
        expect(page.locator(".picked")).to_contain_text("__proto__ · VANET")
        page.locator(".cell").select_option("1")
        expect(bars).to_have_count(0)

        # Pan, zoom, and back.
        whole = picture(page)
        canvas.drag_to(
            canvas,
            source_position=place_px(page, 40, 170),
            target_position=place_px(page, 200, 170),
        )
        assert [colour_at(page, x, 170) for x in (40, 200)] == [
            palette.BACKGROUND,
            palette.BUILDING,
        ]
        for _ in range(3):
            page.locator(".zoom-out").click()
        assert colour_at(page, 200, 185) == palette.BACKGROUND
        page.locator(".fit").click()
        assert picture(page) == whole

        page.locator("#play").click()
        expect(clock).to_contain_text("cycle 72")
        expect(page.locator("#play")).to_have_text("Play")

        # Every chart is drawn, and the timeline's bars are the cellular share of each channel.
        assert page.locator(".chart .trace").count() >= page.locator(".chart").count() > 10
        assert page.locator(".chart:not(:has(.trace))").count() == 0
        page.locator(".timeline select").select_option("2")
        idle, shared = page.locator(".timeline .chart").evaluate("node => node.data")
        assert {tuple(bar) for bar in idle["customdata"]} == {(2, 1)}
        assert {tuple(bar) for bar in shared["customdata"]} == {(0, 0.5), (1, 0.5)}


@pytest.mark.filterwarnings("ignore::twin.record.PartialRunWarning")
def test_a_comparison_of_odd_runs(browser, tmp_path):
    name = '<img src=x onerror="window.ran=1"> <b>$x$ &amp; %{y}'
    source = {"scenario.source": f"{name}.sumocfg"}
    words = {"status": "failed", "error": MARKUP, "command": [MARKUP], "settings": source}
    runs = [write_run(tmp_path / name, cells=40, **words)]
    for tables in ("vehicles", "allocations", "cycles", "none"):
        runs.append(write_run(tmp_path / tables, steps=4, settings={"record.tables": tables}))
    unstarted = {"status": "running", "step_s": None, "bounds_m": None}
    runs.append(write_run(tmp_path / "unstarted", steps=0, cells=0, **unstarted))
    for file in ("summary.json", "scene.parquet"):
        (runs[-1] / file).unlink()

    with opened(browser, twin.report(runs)) as page:
        expect(page.locator(".warning").first).to_contain_text(f"{name} is partial")
        expect(page.locator(".warning").first).to_contain_text(MARKUP)
        expect(page.locator("#chart-vanet-distance .legendtext").first).to_have_text(name)
        page.locator("#time-slider").fill("2")
        page.locator("#find").fill("007")
        second = page.locator(".panel").last
        for run, words, bars in (
            ("vehicles", "No grid: the table allocations was not recorded", 0),
            ("allocations", "The map has no vehicles", 2),
            ("cycles", "1 served of 2 users that asked", 0),
            ("none", "The map has no vehicles", 0),
            ("unstarted", "nothing to replay", 0),
            (name, "300.20 s · cycle 20", 2),
        ):
            second.locator(".which").select_option(label=run)
            expect(second).to_contain_text(words)
            expect(second.locator(".pair:visible")).to_have_count(bars)
        expect(page.locator(".marked")).to_have_count(2)


def test_nothing_to_send_is_a_state_of_its_own_unless_the_run_is_older(browser, tmp_path):
    tests = Path(__file__).parents[1]
    given = {"roles.v2i": 1, "roles.v2v": 0, "roles.vanet": 0, "packets.per_s": 2}
    trace = tests / "cases" / "three-channels" / "ten.csv"
    run = twin.run(trace, preset="3gpp", settings=given, duration=0.5, out=tmp_path / "run")
    with opened(browser, twin.report(run, tests / "record" / "format-1")) as page:
        page.locator("#time-slider").fill("1")
        expect(page.locator(".clock").first).to_contain_text("cycle 12")
        sending = run.allocations.filter(cycle=12)["vehicle"]
        page.locator("#find").fill(min(set(run.vehicles["vehicle"]) - set(sending)))
        expect(page.locator(".picked").first).to_contain_text("· nothing to send")
        drawn = {colour for _, colour in picture(page).getcolors(2**24)}
        assert palette.hex_to_rgba(palette.STATES["quiet"].colour) in drawn
        assert palette.hex_to_rgba(palette.STATES["waiting"].colour) not in drawn
        expect(page.locator(".state").last).to_contain_text("did not count those that asked")
        expect(page.locator("#legend")).to_contain_text(palette.UNKNOWN_STATE.label)


def test_a_run_without_vehicles(browser, tiny, tmp_path):
    run = twin.run(tiny / "empty.sumocfg", duration=1, out=tmp_path / "run")
    with opened(browser, twin.report(run)) as page:
        expect(page.locator(".warning")).to_contain_text("has no vehicles")
        expect(page.locator(".tile[data-key='vanet.prr_near']")).to_contain_text("no data")
        page.locator("#time-slider").fill("9")
        expect(page.locator(".clock")).to_contain_text("cycle 92 · 0 vehicles")
        assert "NaN" not in page.locator("main").inner_text()


def test_the_sidelinks_grid_follows_the_map_and_names_a_resources_users(browser, tmp_path):
    crowd = {"scenario.length_m": 500, "scenario.vehicles_per_km": 200}
    run = twin.run("freeway", preset="nr-mode2", settings=crowd, duration=0.1, out=tmp_path / "run")
    with opened(browser, twin.report(run)) as page:
        expect(page.locator(".sent")).to_have_count(run.sidelink.height)
        expect(page.locator(".of-cell")).to_be_hidden()
        collided = page.locator(f'.sent[fill="{palette.VERMILLION}"]')
        expect(collided).to_have_count(
            run.sidelink.filter(run.sidelink["near_collided"] > 0).height
        )
        collided.first.click()
        expect(page.locator(".picked")).to_contain_text("collided nearby")
        for _ in range(3):
            page.click(".zoom-in")
        assert 0 < page.locator(".sent").count() < run.sidelink.height / 2
