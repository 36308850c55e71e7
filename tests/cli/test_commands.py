import json
import re
import shlex
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import polars as pl
import pytest

import twin
from twin.config import KEYS
from twin.errors import require


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "twin", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert {"run", "export", "config", "scenario"} <= set(done.stdout.split())
    imported = set(done.stderr.split())
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "polars", "pydantic"}


def test_version(twin_command):
    assert twin_command("--version") == (0, f"v2x-twin {twin.__version__}\n", "")


def test_config_lists_each_setting_with_value_unit_origin_and_meaning(twin_command):
    Path("[red]a.toml").write_text("[scenario]\nspeed_kmh = 60\n")
    words = ["config", "--config", "[red]a.toml", "--set", "radio.fading='none'", "--out", "x"]
    status, out, _ = twin_command(*words, "--force", "--", "--seed", "4")
    lines = {line.split()[0]: " ".join(line.split()[1:]) for line in out.splitlines()[1:]}
    assert (status, list(lines)) == (0, list(KEYS))
    assert lines["scenario.speed_kmh"].startswith("60 km/h [red]a.toml, line 2 built-in")
    assert lines["radio.fading"].startswith('"none" command line')
    assert lines["sumo.options"].startswith('["--seed", "4"] command line')
    Path("b.json").write_text(twin_command(*words, "--json")[1])
    assert twin.resolve(config="b.json").scenario.speed_kmh == 60


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run --set roles.v2x=1", "did you mean roles.v2"),
        ("run --set roles.v2i", "write KEY=VALUE"),
        ("run --duration 1,5", "as in 1.5"),
        ("run --duration -1", "must be above 0"),
        ("run --scheduler [/bold]", "[/bold]"),
        ("run gone.sumocfg --out a/b", "gone.sumocfg"),
        ("run study.toml", "give it with --config"),
        ("run --config gone.toml", "gone.toml"),
        ("run {tiny}/tiny.net.xml", "network"),
        ("run {tiny}/flow.sumocfg --out a/b -- --no-such-option", "no-such-option"),
        ("run --step-length 1", "--step-length"),
        ("export gone", "gone"),
        ("scenario urban --blocks 3 --out a", "blocks"),
        ("scenario osm gone.osm --out a", "gone.osm"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(twin_command, tiny, tmp_path, words, message):
    status, out, err = twin_command(*(word.format(tiny=tiny) for word in words.split()))
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())


def test_a_run_is_summarised_in_plain_text_and_exported(twin_command, tiny, tmp_path):
    status, out, err = twin_command(
        "run", tiny / "names.sumocfg", "--duration", 10, "--seed", 3, "--", "--step-length", 0.5
    )
    (folder,) = (tmp_path / "runs" / "out").iterdir()
    assert status == 0
    assert not re.search("[\x1b\r]", out + err)
    assert f"runs/out/{folder.name}" in out
    assert "seed 3" in out
    assert "complete after 20 steps" in out
    status, out, _ = twin_command(
        "export", folder, "--format", "jsonl", "--tables", "Vehicles,cycles", "--start", 9.5
    )
    assert (status, len(out.splitlines())) == (0, 2)
    assert pl.read_ndjson(folder / "export" / "cycles.jsonl")["cycle"].to_list() == [
        *range(950, 1000)
    ]
    manifest = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    (folder / "run.json").write_text(json.dumps(manifest | {"status": "running"}))
    status, _, err = twin_command("export", folder, "--out", "csv")
    assert status == 0
    assert "is partial" in err
    assert {"summary.csv", "reception_by_distance.csv"} < {p.name for p in Path("csv").iterdir()}


def test_a_run_ends_with_a_report_command_that_works(twin_command, tiny):
    _, out, _ = twin_command("run", tiny / "late.sumocfg", "--duration", 0.2, "--out", "./-my run")
    label, program, *words = shlex.split(out.splitlines()[-1])
    assert (label, program) == ("Report", "twin")
    assert twin_command(*words)[0] == 0
    assert Path("-my run/report.html").is_file()


def test_an_export_of_nothing_says_why(twin_command, tiny):
    words = ["run", tiny / "late.sumocfg", "--duration", 0.2]
    twin_command(*words, "--out", "late")
    assert "scenario's clock" in twin_command("export", "late", "--end", 10)[2]
    assert twin_command("export", "late", "--end", 54_010, "--force")[::2] == (0, "")
    twin_command(*words, "--set", "record.tables=none", "--out", "bare")
    status, _, err = twin_command("export", "bare")
    assert status == 2
    assert "record.tables" in err


def test_scenario_writes_what_its_flags_ask_and_overwrites_only_by_force(twin_command):
    words = ["scenario", "freeway", "--length-m", 300, "--duration", 7, "--out", "my road"]
    status, out, _ = twin_command(*words)
    assert status == 0
    assert re.search(r"twin run '.*my road/freeway\.sumocfg'", out)
    assert float(ET.parse("my road/freeway.sumocfg").find(".//end").get("value")) == 7
    assert twin_command(*words)[0] == 2
    assert twin_command(*words, "--force")[0] == 0
    assert twin_command("scenario", "urban", "--blocks", "1x2", "--out", "grid")[0] == 0
    assert Path("grid/urban.sumocfg").is_file()


def test_a_missing_extra_is_named():
    assert require("json", extra="report") is json
    with pytest.raises(twin.TwinError, match=r'no_such_library.*pip install "\.\[report\]"'):
        require("no_such_library.plots", extra="report")
