"""No file of the user's is lost to SUMO's outputs. SUMO alone shows which files it writes."""

import gzip
import os
import re
import xml.etree.ElementTree as ET
from contextlib import closing
from pathlib import Path

import pytest

import twin
from sumo_net import binaries
from tests.traffic.support import BACKENDS, play, start, write_scenario
from twin.cli import main
from twin.errors import ParameterError
from twin.traffic.scenario import read_scenario
from twin.traffic.sumo.written import written_files

DETECTORS = """<additional>
<inductionLoop id="loop" lane="{edge}_0" pos="5" period="1" file="loop.xml"/>
<edgeData id="silent" file="NUL"/>
<calibrator id="c" edge="{edge}" pos="1" output="calibrator.xml"/>
<include href="sub/more.xml"/>
</additional>"""
ROUTES = """<vType id="watched"><param key="has.ssm.device" value="true"/>
<param key="device.ssm.file" value="conflicts.xml"/></vType>
<trip id="a" type="watched" depart="0" from="{edge}" to="{edge}"/>
<trip id="b" depart="0" departPos="30" from="{edge}" to="{edge}">
<param key="has.ssm.device" value="true"/></trip>"""


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def steps_in(trace):
    return len(ET.parse(trace).getroot())


def write_town(tiny, folder, second="edges.xml", **options):
    net = tiny / "tiny.net.xml"
    edge = next(e.get("id") for e in ET.parse(net).iter("edge") if not e.get("function"))
    options |= {"fcd_output": "trace.xml", "tripinfo": "sub/trips.xml.gz", "log": "log.txt"}
    options |= {"save_state.period": 2, "vtk_output": "vtk", "a": "all.xml", "end": 5}
    configuration = write_scenario(folder, net, ROUTES.format(edge=edge), **options)
    (folder / "sub").mkdir()
    (folder / "all.xml").write_text(DETECTORS.format(edge=edge), encoding="utf-16")
    more = f'<additional><edgeData id="m" file = "{second}"/></additional>'
    (folder / "sub/more.xml").write_text(more)
    return configuration


def run_alone(configuration, *words):
    """The files that SUMO writes without the twin, each then marked as the user's."""
    before = files_in(Path.cwd())
    result = binaries.run("sumo", ["-c", str(configuration), *words], cwd=Path.cwd())
    assert result.returncode == 0, result.stderr
    outputs = {path: f"mine: {path}".encode() for path in files_in(Path.cwd()).keys() - before}
    for path, content in outputs.items():
        path.write_bytes(content)
    return outputs


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "work"


@pytest.fixture
def town(tiny, work):
    return write_town(tiny, work / "town")


@pytest.mark.parametrize(
    "words",
    [
        ["--summary", "summary.xml"],
        ["--output-prefix", "v1.0_", "--output-suffix=_b", "--save-state.prefix", "town/s"],
    ],
)
def test_a_run_keeps_what_stood_there_even_under_force(town, work, tmp_path, words):
    mine, notices = run_alone(town, *words), []
    assert len(mine) > 12
    for _ in range(2):
        twin.run(town, out=tmp_path / "run", force=True, sumo_options=words, notify=notices.append)
        now = files_in(work)
        assert all(now[path] != content for path, content in mine.items())
        assert len(now) == len(mine) + 5
        kept = files_in(tmp_path / "run/earlier-outputs")
        assert {(p.name, c) for p, c in kept.items()} == {(p.name, c) for p, c in mine.items()}
    assert sum(f"moved to {tmp_path}/run/earlier-outputs" in line for line in notices) == 2


def refuse(problem):
    raise ParameterError("not this one")


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "options",
    [
        {"warmup": 500},
        {"sumo_options": ["--end", "-1"], "warmup": 5000},  # found during the warm-up
        {"sumo_options": ["--queue-output", "new.xml", "--output-prefix", "TIME"], "warmup": 9},
        {"sumo_options": ["--full-output", "no/such/folder.xml"]},
        {"scheduler": refuse, "settings": {"roles": {"v2i": 1, "v2v": 0, "vanet": 0}}},
    ],
)
def test_a_refused_run_changes_no_file(town, work, options, backend):
    run_alone(town)
    before = files_in(work), {p: p.stat().st_mtime_ns for p in files_in(work)}, set(work.rglob("*"))
    with pytest.raises(ParameterError):
        twin.run(town, out=work / "run", backend=backend, **options)
    after = files_in(work), {p: p.stat().st_mtime_ns for p in files_in(work)}, set(work.rglob("*"))
    assert after == before


def test_without_a_run_folder_they_move_beside_themselves(town):
    mine = run_alone(town)
    with twin.Simulation(town, duration=1) as simulation:
        next(iter(simulation))
    (kept,) = town.parent.glob("earlier-outputs*/trace.xml")
    assert kept.read_bytes() == mine[town.parent / "trace.xml"]
    assert steps_in(town.parent / "trace.xml") == 1
    late = town.parent / "state_4.00.xml.gz"  # this run did not get so far
    assert late.read_bytes() == mine[late]


def test_a_state_can_be_loaded_and_written_and_links_are_followed(town, work):
    assert binaries.run("sumo", ["-c", str(town)], cwd=work).returncode == 0
    state, trace = town.parent / "state_2.00.xml.gz", town.parent / "trace.xml"
    trace.rename(work / "real.xml")
    trace.symlink_to(work / "real.xml")
    before = gzip.decompress(state.read_bytes())
    assert len(play(town, options=["--load-state", state]).steps) == 3
    assert before in [gzip.decompress(path.read_bytes()) for path in work.rglob(state.name)]
    assert trace.is_symlink()
    assert sorted(map(steps_in, work.rglob("real.xml"))) == [3, 5]


def test_two_runs_at_once_do_not_share_a_file(town):
    with closing(start(town)) as first:
        second = play(town, duration_s=2)
        list(first)
    assert any("Another run is writing" in notice for notice in second.notices)
    assert steps_in(town.parent / "trace.xml") == 5
    assert sorted(map(steps_in, town.parent.rglob("trace.xml"))) == [2, 5]


@pytest.mark.parametrize(("keep_runs", "second"), [("false", "edges.xml"), ("true", "loop.xml")])
def test_the_points_of_a_sweep_write_into_their_own_folders(
    tiny, work, tmp_path, keep_runs, second
):
    town = write_town(tiny, work / "town", second)
    names = sorted(path.name for path in run_alone(town))
    sweep = work / "sweep.toml"
    sweep.write_text(f'seeds = 2\nkeep_runs = {keep_runs}\nscenario.source = "{town}"')
    before = files_in(work)
    twin.sweep(sweep, out=tmp_path / "RUNTIME", workers=1)
    assert files_in(work) == before
    folders = list(tmp_path.glob("RUNTIME/runs/*/sumo-outputs"))
    assert len(folders) == 2
    for folder in folders:
        assert sorted(path.name for path in files_in(folder)) == names
        assert steps_in(next(folder.rglob("trace.xml"))) == 5


def test_optimum_leaves_them_alone(town, work, capsys):
    run_alone(town)
    before = files_in(work)
    with pytest.raises(SystemExit):
        main(["optimum", str(town)])
    assert "in no cycle" in capsys.readouterr().err
    assert files_in(work) == before


def test_every_option_of_sumo_that_writes_a_file_is_known(tiny, work):
    template = binaries.run("sumo", ["--save-template", "stdout"], cwd=work).stdout
    writing = re.findall(
        r'<(\S+) value="[^"]*"(?: synonymes="([^"]*)")? type="FILE" '
        r'help="(?:Save|Write|Record|The filename to output)',
        template,
    )
    assert len(writing) > 35
    for name in " ".join(map(" ".join, writing)).split():
        scenario = read_scenario(tiny / "flow.sumocfg", [f"--{name}", "x"])
        assert [each.folder for each in written_files(scenario, "")] == [work], name


def test_force_says_that_an_export_is_of_the_earlier_run(tiny, work):
    notices = []
    for _ in range(2):
        twin.run(tiny / "flow.sumocfg", out="run", force=True, duration=0.1, notify=notices.append)
        os.makedirs("run/export", exist_ok=True)
    assert sum("export is of the earlier run" in notice for notice in notices) == 1
