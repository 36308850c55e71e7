"""The console, export, overlay and report under the presets that broadcast."""

import re

import polars as pl
import pytest

import twin
from tests.view.report_runs import Report, unpack
from twin.cli.summary import print_summary
from twin.study.sweeps.sweep_file import read_sweep
from twin.view import palette, wording
from twin.view.overlay import layers, panel, pool
from twin.view.overlay.frame import Framer
from twin.view.overlay.viewport import Viewport

CROWD = {"scenario.length_m": 500, "scenario.vehicles_per_km": 200}
CLUTTER = re.compile("cellular|esss|base station|coexistence|dvrma|unlicensed", re.IGNORECASE)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("sidelink") / "run"
    return twin.run("freeway", preset="lte-mode4", settings=CROWD, duration=0.5, out=out)


def test_the_console_and_the_export_have_the_sidelink_and_nothing_else(run, capsys, tmp_path):
    print_summary(run)
    out, figures = capsys.readouterr().out.partition("Results")[0], run.summary["sidelink"]
    assert f"{100 * figures['prr_near']:.1f} % received within 100 m" in out
    assert "LTE Mode 4" in out and "range at 90 %" in out
    assert not CLUTTER.search(out) and "VANET" not in out

    twin.export(run, tmp_path, summary=True)
    assert pl.read_csv(tmp_path / "sidelink.csv").height == run.sidelink.height > 400
    rows = pl.read_csv(tmp_path / "reception_by_distance.csv")
    assert rows["technology"].unique().to_list() == ["sidelink"]
    assert rows.filter(distance_m=50)["prr"].item() == figures["prr_by_distance"][1]["prr"]


def test_the_report_shows_the_pool_and_its_collisions(run):
    report = Report(twin.report(run))
    above_the_settings = report.html.partition("<body>")[2].partition('<section id="settings">')[0]
    assert not CLUTTER.search(re.sub("<.*?>", "", above_the_settings))
    assert "no data" not in above_the_settings and report.data["runs"][0]["cells_m"] == []
    assert f"{run.summary['sidelink']['age_ms']:.1f} ms" in report.words("sidelink.age_ms")

    frame, sent = unpack(report.replays["runs"][0]["frames"][2]), run.sidelink.filter(step=2)
    shown = pl.DataFrame(frame["sidelink"]).select("vehicle", "place", "subchannel", "collision")
    assert {(frame["ids"][n], *rest) for n, *rest in shown.rows()} == {
        (name, slot % 100, first, "near" if near else "far" if anywhere else "clear")
        for name, slot, first, anywhere, near in sent[
            "vehicle", "slot", "subchannel", "collided", "near_collided"
        ].rows()
    }
    near = report.curve("collisions", "collided nearby")
    assert 0 < min(near.values()) <= 100 * (run.sidelink["near_collided"] > 0).mean()
    assert max(near.values()) >= 100 * (run.sidelink["near_collided"] > 0).mean()


def test_the_overlay_holds_100_ms_of_the_pool_even_with_shorter_steps():
    options = {"duration": 0.2, "sumo_options": ["--step-length", "0.05"]}
    with twin.Simulation("freeway", preset="lte-mode4", settings=CROWD, **options) as simulation:
        framer, steps = Framer(0.05), list(simulation)
        frame = [framer.frame(step) for step in steps][-1]
        texts = [row.text for row in panel.rows(frame, simulation.settings, simulation.summary())]
        derived, looks = simulation.derived, layers.looks(frame, simulation.settings.overlay)
    sent = pl.concat(step.sidelink for step in steps)
    sent = sent.filter(pl.col("slot") > sent["slot"].max() - 100)
    collided = set(sent.filter(pl.col("near_collided") > 0)["vehicle"])
    assert {name for name, look in looks.items() if look.colour == palette.VERMILLION} == collided
    assert f"collided nearby · {len(collided)}" in texts and collided
    assert not CLUTTER.search(" ".join(texts))

    def resources(centre_m):
        drawing = pool.draw(frame, derived["sidelink"], Viewport(centre_m, 1400, 700, 1.0), 300)
        return {name for name in drawing if name.count(":") == 2}

    used = sent["slot", "subchannel"].rows()
    assert resources((250, 0)) == {f"pool:{t % 100}:{k + n}" for t, k in used for n in (0, 1)}
    assert resources((5000, 0)) == set()


@pytest.mark.parametrize(
    ("bins", "words"),
    [
        ([(1, 50), (0.95, 50), (0.9, 50), (0.0, 2), (None, 0)], "over 50"),
        ([(None, 0), (1, 3), (None, 0), (0.5, 50)], "unknown"),
        ([(None, 0)], "unknown"),
    ],
)
def test_a_missing_range_says_how_far_reception_holds(bins, words):
    rows = [{"distance_m": 25.0 * k, "prr": prr, "samples": n} for k, (prr, n) in enumerate(bins)]
    assert wording.without_range(rows) == words


def test_a_sweep_measures_the_technologies_that_it_has(tmp_path):
    (tmp_path / "sweep.toml").write_text('[axes]\npreset = ["80211p", "nr-mode2"]')
    metrics = read_sweep(tmp_path / "sweep.toml").metrics
    assert {"vanet.range_90_m", "sidelink.prr_near"} <= metrics.keys()
    assert not any(metric.startswith("cellular") for metric in metrics)
