"""What is refused before SUMO starts, and how options are read."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.traffic.support import play, settings, write_scenario
from twin.errors import ParameterError
from twin.traffic import check_scenario
from twin.traffic.clock import Window, text_to_us
from twin.traffic.options import Arguments


def refused(words, *source, **given):
    with pytest.raises(ParameterError, match=words):
        check_scenario(settings(*source, **given))


def test_sources_that_are_no_scenario(tiny, tmp_path):
    refused("'urbam' does not exist", "urbam")
    refused("holds no SUMO configuration", tmp_path)
    (tmp_path / "run.json").write_text("{}")
    refused("is a run folder.*--config", tmp_path)
    refused(r"several SUMO configurations \(empty.sumocfg, flow", tiny)
    refused("tiny.net.xml is a network", tiny / "tiny.net.xml")
    refused("flow.rou.xml is a route file", tiny / "flow.rou.xml")
    for content, words in {
        b"": "line 1: broken XML",
        b"<configuration>\n<input></configuration>": "line 2: broken XML",
        b'<configuration>\n\n<a v="\xfc"/></configuration>': "line 3: broken XML",
        b"<configuration/>": "names no network",
        b"\x1f\x8b broken": "damaged gzip",
    }.items():
        (tmp_path / "a.sumocfg").write_bytes(content)
        refused(words, tmp_path)


@pytest.mark.parametrize("option", ["net_file", "route_files", "additional_files", "load_state"])
def test_missing_files(option, tiny, tmp_path):
    path = write_scenario(tmp_path, tiny / "tiny.net.xml", "", **{option: "gone.xml"})
    refused(r"gone\.xml is missing", path)
    refused(r"gone\.xml is missing", options=["--" + option.replace("_", "-"), "gone.xml"])


def test_scenarios_that_cannot_run(tiny, tmp_path):
    net = tiny / "tiny.net.xml"
    refused("comma", write_scenario(tmp_path / "a,b", net, ""))
    refused(r"own\.rou\.xml, line 3: broken XML", write_scenario(tmp_path, net, "\n\n<vehicle"))
    meso = write_scenario(tmp_path, net, "", mesosim="True")
    refused("mesosim", meso)
    check_scenario(settings(meso, options=["--mesosim", "false"]))


def test_settings_that_cannot_apply(tiny):
    own = tiny / "flow.sumocfg"
    refused("scenario.speed_kmh applies to the built-in", own, speed_kmh=15)
    refused("scenario.blocks", "freeway", blocks="4x4")
    refused("scenario.length_m", "urban", length_m=500)
    refused("scenario.trace_scenario", own, trace_scenario=str(own))
    refused("mesosim", options=["--mesosim"])
    refused("sumo.connect", own, options=["--remote-port", 1])
    refused("give that file as the scenario", options=["-c", own])
    refused("HOST:PORT", sumo={"connect": "8813"})
    refused("sumo.options", sumo={"connect": "127.0.0.1:1"}, options=["-v"])


def test_every_way_that_sumo_reads_a_configuration(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("ROADS", str(tiny))
    (tmp_path / "my routes.xml").write_bytes((tiny / "flow.rou.xml").read_bytes())
    (tmp_path / "A.SUMOCFG").write_text(
        '<configuration><net v="${ROADS}/tiny.net.xml"/>\r\n'
        "<input><routes>my%20routes.xml</routes></input></configuration>",
        encoding="utf-16",
    )
    run = play(tmp_path, duration_s=1)
    assert "obs1" in run.steps[0]
    assert str(tmp_path / "my routes.xml") in run.traffic.file_hashes


def test_arguments_replace_an_option_in_any_spelling():
    arguments = Arguments(["-v", "-a", "x.xml", "--end=-1", "--time-to-teleport", "-1"])
    assert (arguments.get("end"), arguments.get("v"), arguments.get("seed")) == ("-1", "true", None)
    arguments.set("additional-files", "y.xml")
    assert " ".join(arguments.words()) == (
        "-v --end=-1 --time-to-teleport -1 --additional-files y.xml"
    )


def test_times_as_sumo_writes_them():
    assert text_to_us("15:0:0") == 54_000_000_000
    assert text_to_us("1:00:00:00.10") == 86_400_100_000


@given(st.integers(1, 2000), st.integers(0, 5000), st.integers(1, 5000), st.integers(1, 5000))
def test_a_window_covers_the_steps_that_begin_within_it(step_ms, warmup_ms, duration_ms, rest_ms):
    window = Window.of(7000, step_ms * 1000, warmup_ms / 1000, duration_ms / 1000)
    start_ms = next(t for t in range(0, 10_000, step_ms) if t >= warmup_ms)
    assert window.start_us == 7000 + start_ms * 1000
    steps = len(range(0, min(duration_ms, rest_ms), step_ms))
    assert window.steps(window.start_us + rest_ms * 1000) == steps
    is_short = steps < len(range(0, duration_ms, step_ms))
    assert (window.shortfall(window.start_us + rest_ms * 1000) is not None) == is_short
