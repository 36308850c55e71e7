"""What the report holds, read from the file."""

import os
import re
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.view.report_runs import IDS, Report, unpack, write_run
from twin.cli import main
from twin.record import PartialRunWarning
from twin.results.tables import SCHEMAS
from twin.view.report import frames, page, totals
from twin.view.report.streets import pack_streets
from twin.view.report.subject import subjects_of


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("report") / "eight steps", cells=3)


@pytest.fixture(scope="module")
def report(folder):
    return Report(twin.report(folder))


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "long"
    return twin.load(write_run(folder, steps=50, part_steps=7, lanes=2000))


def command(capsys, *words):
    with pytest.raises(SystemExit) as ended:
        main(["report", *map(str, words)])
    return ended.value.code, *capsys.readouterr()


def test_a_figure_has_its_unit_and_meaning_and_null_is_no_data(report):
    assert report.words("cellular.active").startswith("Active pairs 1,234.6 per cycle Trans")
    assert "−2.5 per cycle" in report.words("cellular.objective")
    assert "87.5 % Share" in report.words("vanet.prr_near")
    assert "within 100 m" in report.words("vanet.prr_near")
    assert "no data" in report.words("vanet.cbr")
    assert "1.28.0" in report.html


def test_curves_sum_the_cells_and_average_whole_duty_cycles(report):
    # Each of 3 cells has n active pairs in cycle n.
    expected = {round(300.02 + 0.04 * d, 2): 3 * (4 * d + 1.5) for d in range(20)}
    assert report.curve("pairs", "both bands") == expected
    assert report.curve("cell-users", "served") == {0: 1, 1: 1, 2: 1}


def test_a_long_curve_gets_wider_bins_and_no_half_duty_cycle(tmp_path, monkeypatch):
    monkeypatch.setattr(totals, "MAX_POINTS", 5)
    [subject] = subjects_of([twin.load(write_run(tmp_path / "run", steps=7))])
    assert totals.Totals(subject).over_time["active"].to_list() == [7.5, 23.5, 39.5, 55.5, 65.5]


def test_distributions_count_every_row(report):
    below = report.curve("sinr", "all pairs")  # 40 pairs at −3 dB, and 80 from 0 to 49 dB
    assert below[-2.5] == pytest.approx(100 * 40 / 120, abs=1e-3)
    assert below[9.5] == pytest.approx(100 * 60 / 120, abs=1e-3)
    assert report.curve("sinr", "V2I unlicensed") == {-3: 0, -2.5: 100}
    assert report.curve("latency", "cellular") == {10: 75, 100: 100}
    assert report.curve("plan", "median") == {1: -2.75}  # the only plan with enough pairs


def test_reception_and_losses_come_from_the_summary(report):
    assert report.curve("vanet-distance", "received") == {0: 100, 25: None, 50: 50}
    assert report.curve("vanet-losses", "lost") == {30: "too weak to detect", 10: "a new cause"}


def test_the_timeline_holds_each_cells_channel_and_verdict(report):
    rows = pl.DataFrame(unpack(report.data["runs"][0]["timeline"])).filter(cell=1).sort("bin")
    expected = [(d, d % 3, d % 3 == 2, 40 if d % 3 == 2 else 20) for d in range(20)]
    assert rows.select("bin", "channel", "idle", "cellular_ms").rows() == expected


def test_a_frame_holds_its_step_to_a_decimetre_in_utm(report):
    [replay] = report.replays["runs"]
    assert replay["steps"] == list(range(8))
    frame = unpack(replay["frames"][3])  # the first step of the second part
    assert frame["ids"] == IDS
    assert frame["vehicles"]["x"] == [1303, 1603, 3003, 3503]
    assert frame["cycles"]["cycle"] == list(range(30, 40))
    assert frame["cycles"]["cycle"][frame["opening"]] == 32
    # Cycle 30 lies in a duty cycle that began in the part before.
    assert frame["cells"]["channel"][::3] == [cycle // 4 % 3 for cycle in range(30, 40)]
    assert unpack(report.replays["streets"][0])["lanes"] == [[0, 1000, 4000, 0]]


@settings(max_examples=8)
@given(budget_bytes=st.integers(0, 30_000))
def test_frames_fit_any_budget_and_span_the_run_evenly(long_run, budget_bytes):
    kept = frames.pack_frames(subjects_of([long_run])[0], budget_bytes)
    assert sum(map(len, kept.packed)) <= budget_bytes
    assert kept.steps == list(range(0, 50, kept.stride)) or (budget_bytes < 1000 and not kept.steps)
    times_s = [unpack(frame)["time_s"] for frame in kept.packed]
    assert times_s == pytest.approx([300 + step / 10 for step in kept.steps])


def test_streets_that_do_not_fit_keep_the_longest_lanes(long_run):
    packed, whole = pack_streets(long_run, 5000)
    assert len(packed) <= 5000
    assert not whole
    assert unpack(packed)["lanes"][0] == [0, 1000, 4000, 0]


def test_a_comparison_is_thinned_to_the_limit_and_says_so(long_run, tmp_path, monkeypatch):
    assert page.MAX_BYTES < 25_000_000
    whole = Report(twin.report(long_run, long_run, out=tmp_path))
    monkeypatch.setattr(page, "MAX_BYTES", whole.size_bytes - 110_000)
    thin = Report(twin.report(long_run, long_run, out=tmp_path))
    assert thin.size_bytes <= page.MAX_BYTES
    assert thin.data["charts"] == whole.data["charts"]
    for before, after in zip(whole.replays["runs"], thin.replays["runs"], strict=True):
        assert "every cycle of all 50 steps" in before["note"]
        assert f"holds {len(after['steps'])} of 50 steps" in after["note"]
        assert "lanes are left out" in after["note"]


def test_a_comparison_lists_exactly_the_settings_that_differ(tmp_path):
    first = write_run(tmp_path / "a" / "run", steps=1, file_hashes={"city.net.xml": "1"})
    changed = {"scheduler.penalty": 0.5}
    second = write_run(
        tmp_path / "b" / "run", steps=1, settings=changed, file_hashes={"city.net.xml": "2"}
    )
    report = Report(twin.report([first, second]))
    differences = report.html.partition('id="differences"')[2].partition("Headline figures")[0]
    assert differences.count("data-key") == 1
    assert report.words("scheduler.penalty").startswith("scheduler.penalty 0.0026 0.5 1/m²")
    assert "city.net.xml differ" in differences
    assert report.curve("users", "b/run: served") == {0.02: 1, 0.06: 1}


@pytest.mark.parametrize("table", [name for name in SCHEMAS if name != "receptions"])
def test_a_missing_table_is_named(tmp_path, table):
    others = {"record.tables": [name for name in SCHEMAS if name != table]}
    others |= {"roles.vanet": 0.25, "roles.sidelink": 0.25}
    report = Report(twin.report(write_run(tmp_path / "run", steps=2, settings=others)))
    assert f"what they would show: {table} (" in report.html
    assert f"the table {table} was not recorded" in report.html + str(report.replays)
    assert report.replays["runs"][0]["steps"] == [0, 1]


def test_a_killed_run_is_cut_at_one_step_and_says_so(tmp_path, capsys):
    folder = write_run(tmp_path / "run", status="running")
    (folder / "cycles" / "000000008.parquet").unlink()
    status, out, err = command(capsys, folder)
    assert (status, out.partition(" (")[0]) == (0, str(folder / "report.html"))
    assert "is partial: it was killed" in err
    report = Report(folder / "report.html")
    assert "run is partial: it was killed. Its tables hold the first 6 steps" in report.html
    assert "cover 8 steps, its tables 6" in report.html
    assert report.replays["runs"][0]["steps"] == list(range(6))
    with pytest.warns(PartialRunWarning):
        twin.report(folder)


def test_a_real_run_has_every_figure_and_chart_even_while_in_progress(tiny, tmp_path):
    def report_now(simulation, step):
        if step.step == 0:
            with pytest.warns(PartialRunWarning):
                twin.report(tmp_path / "run", out=tmp_path / "early.html")

    options = {"preset": "3gpp", "duration": 3, "out": tmp_path / "run", "on_step": report_now}
    run = twin.run(tiny / "names.sumocfg", **options)
    assert "it is still in progress" in Report(tmp_path / "early.html").html

    report = Report(twin.report(shutil.move(run.folder, tmp_path / "moved")))
    assert "no data" not in report.html
    assert re.findall('id="absent-(.*?)"', report.html) in ([], ["sensed"])  # may hear no VANET
    assert f"{run.summary['vanet']['age_ms']:.1f} ms" in report.words("vanet.age_ms")
    assert {"=1+1", "Müller", "007"} <= set(unpack(report.replays["runs"][0]["frames"][-1])["ids"])


def test_the_format_1_folder_opens(tmp_path):
    folder = Path(__file__).parents[1] / "record" / "format-1"
    report = Report(twin.report(folder, out=tmp_path))
    assert report.replays["runs"][0]["steps"] == [0, 1]
    assert "this older run did not record it" in report.replays["runs"][0]["note"]
    assert "this run did not count them" in report.words("cellular.served_users")
    assert "no data" in report.words("vehicles.equipped_share")
    assert report.words("cells").endswith("1 in all")
    assert [curve["name"] for curve in report.data["charts"]["users"]["data"]] == [
        "all users",
        "served",
    ]


def test_a_folder_name_is_neither_a_pattern_nor_ascii(folder, tmp_path):
    moved = shutil.copytree(folder, tmp_path / "ü [1]*")
    assert "<h1>ü [1]*</h1>" in Report(twin.report(moved)).html


def test_only_a_report_is_replaced_without_force(folder, tmp_path, capsys):
    thesis = tmp_path / "thesis.html"
    thesis.write_text("years of work")
    status, _, err = command(capsys, folder, "--out", thesis)
    assert (status, thesis.read_text()) == (2, "years of work")
    assert "--force" in err
    assert command(capsys, folder, "--out", thesis, "--force")[0] == 0
    assert command(capsys, folder, "--out", thesis)[0] == 0


def test_bad_input_gets_one_message(folder, tmp_path, capsys, monkeypatch):
    damaged = shutil.copytree(folder, tmp_path / "damaged")
    (damaged / "allocations" / "000000003.parquet").write_bytes(b"half a file")
    latin = shutil.copytree(folder, tmp_path / os.fsdecode(b"N\xfcrnberg"))
    os.mkfifo(tmp_path / "pipe")
    for words, message in (
        ([tmp_path], "holds no run.json"),
        ([damaged], "is damaged"),
        ([latin], "not valid UTF-8"),
        ([folder] * 21, "1 to 20 runs"),
        ([folder, "--out", tmp_path / "pipe", "--force"], "not an ordinary file"),
    ):
        status, out, err = command(capsys, *words)
        assert (status, out, err.count("\n")) == (2, "", 1)
        assert message in err
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert '".[report]"' in command(capsys, folder)[2]
