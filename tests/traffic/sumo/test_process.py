"""SUMO's words, its failures, and its end."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

import twin
from tests.traffic.support import BACKENDS, is_alive, play, start, wait_until, write_scenario
from tests.view.screen import virtual_screen
from twin.errors import ParameterError, StoppedByUser, SumoError
from twin.traffic import Gui
from twin.traffic.sumo.process import SumoProcess

ROUTE = '<route id="r" edges="e0 e1"/>'
# A user's script: no main guard, and the package found through sys.path alone.
SCRIPT = f"""
import sys, time
sys.path.insert(0, {str(Path(twin.__file__).parents[1])!r})
from twin.config.settings import Settings
from twin.traffic import open_traffic
source, backend, trace, then = sys.argv[1:]
sumo = dict(backend=backend, options=("--fcd-output", trace))
traffic = open_traffic(Settings(scenario=dict(source=source), sumo=sumo), notify=print)
steps = iter(traffic)
try:
    assert not {{"numba", "polars"}} & set(sys.modules)
    print(ascii([newcomer.id for newcomer in next(steps).newcomers]), flush=True)
    time.sleep(float(then))
except KeyboardInterrupt:
    print(next(steps).time_us)
"""


def run_script(folder, *words, **variables):
    (folder / "script.py").write_text(SCRIPT)
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.Popen(
        [sys.executable, "script.py", *map(str, words)],
        cwd=folder,
        env={**inherited, "TMPDIR": str(folder), **variables},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def sumo_child():
    """The newest child: the guard is started before it."""
    return max(psutil.Process().children(), key=lambda child: (child.create_time(), child.pid))


@pytest.mark.parametrize("backend", BACKENDS)
def test_first_warnings_then_a_count_and_all_in_the_log(backend, tiny, tmp_path, capfd):
    unsorted = "".join(f'<vehicle id="ü{i}" route="r" depart="{9 - i}"/>' for i in range(9))
    path = write_scenario(tmp_path, tiny / "tiny.net.xml", ROUTE + unsorted, verbose="true")
    log = tmp_path / "sumo.log"
    notices = play(path, backend=backend, log=log).notices
    assert len(notices) == 6
    assert notices[0].startswith("SUMO: Warning: Route file should be sorted")
    assert "'ü1'" in notices[0]
    assert notices[5] == f"SUMO gave 8 warnings in all: see {log}"
    assert log.read_text(encoding="utf-8").count("Warning:") == 8
    assert "Loading net-file" in log.read_text(encoding="utf-8")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("routes", "options", "words"),
    [
        ("", ["--colour"], "No option with the name 'colour' exists"),
        ("", ["--version"], "ended without simulating"),
        ('<vehicle id="ä" route="lost" depart="0"/>', [], "route 'lost' for vehicle 'ä'"),
        ('<vehicle id="a" depart="0"><route edges="e1 e0"/></vehicle>', [], "no valid route"),
    ],
)
def test_refusals_come_in_sumos_words(backend, routes, options, words, tiny, tmp_path):
    path = write_scenario(tmp_path, tiny / "tiny.net.xml", routes)
    with pytest.raises(ParameterError, match=words):
        play(path, backend=backend, options=options)


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_error_in_mid_run_comes_after_the_good_steps(backend, tiny, tmp_path):
    routes = ROUTE + '<vehicle id="a" depart="9"><route edges="e1 e0"/></vehicle>'
    path, steps = write_scenario(tmp_path, tiny / "tiny.net.xml", routes), []
    traffic = start(path, backend=backend, lookahead=True)
    with closing(traffic), pytest.raises(SumoError, match="'a' has no valid route"):
        steps.extend(traffic)
    assert len(steps) == 9


@pytest.mark.parametrize("backend", BACKENDS)
def test_sumo_killed(backend, tiny):
    with closing(start(tiny / "flow.sumocfg", backend=backend, lookahead=True)) as traffic:
        sumo_child().kill()
        with pytest.raises(SumoError, match="signal 9"):
            list(traffic)


@pytest.mark.parametrize("backend", BACKENDS)
def test_nothing_outlives_a_killed_twin(backend, tiny, tmp_path):
    with run_script(tmp_path, tiny / "flow.sumocfg", backend, "fcd.xml", 60) as script:
        script.stdout.readline()
        children = psutil.Process(script.pid).children(recursive=True)
        script.kill()
    assert len(children) == 2
    wait_until(lambda: not any(map(is_alive, children)))
    assert (tmp_path / "fcd.xml").read_text().endswith("</fcd-export>\n")
    assert not list(tmp_path.glob("twin-*"))


@pytest.mark.parametrize("backend", BACKENDS)
def test_ctrl_c_spares_sumo_in_an_awkward_environment(backend, tiny, tmp_path):
    folder = shutil.copytree(tiny, tmp_path / "Straße 车 (1)")
    variables = {"LC_ALL": "C", "SUMO_HOME": str(tmp_path / "gone"), "PROJ_DATA": "gone"}
    words = (folder / "names.sumocfg", backend, folder / "fcd.xml", 60)
    with run_script(tmp_path, *words, **variables) as script:
        try:
            assert ascii("车辆1") in script.stdout.readline()
        finally:
            os.killpg(script.pid, signal.SIGINT)  # as the terminal does
        assert script.stdout.read() == "100000\n"
    assert script.returncode == 0
    # The script never calls close.
    assert (folder / "fcd.xml").read_text(encoding="utf-8").endswith("</fcd-export>\n")
    assert not list(tmp_path.glob("twin-*"))


def test_two_libsumos_in_one_program(tiny):
    with (
        closing(start(tiny / "flow.sumocfg", backend="libsumo")) as first,
        closing(start(tiny / "late.sumocfg", backend="libsumo")) as second,
    ):
        gaps_us = {b.time_us - a.time_us for a, b in zip(first, second, strict=False)}
    assert gaps_us == {54_000_000_000}


def test_a_port_clash_is_retried(tiny, monkeypatch):
    real_start, ports = SumoProcess.start, []

    def start_on_a_taken_port_first(self, command):
        ports.append(command[-1])
        real_start(self, [*command[:-1], taken_port] if len(ports) == 1 else command)

    monkeypatch.setattr(SumoProcess, "start", start_on_a_taken_port_first)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        taken_port = str(taken.getsockname()[1])
        assert len(play(tiny / "flow.sumocfg", duration_s=1).steps) == 10
    assert len(ports) == 2


def test_the_gui_needs_a_display(tiny, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(ParameterError, match=r"DISPLAY.*twin report"):
        start(tiny / "flow.sumocfg", gui=Gui())


@pytest.fixture
def screen(need, monkeypatch):
    with virtual_screen(need("Xvfb")) as environment:
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        yield


def test_the_gui(screen, tiny, tmp_path):
    path, gui = tiny / "teleport.sumocfg", Gui(("--window-size", "400,300", "--delay", "0"))
    window = {"warmup_s": 11, "duration_s": 1}
    shown = play(path, gui=gui, backend="libsumo", options=["-S", "--delay", 1], **window)
    assert shown.steps == play(path, **window).steps
    assert "Teleporting vehicle 'stuck'" in shown.notices[0]

    for number, error in ((signal.SIGINT, StoppedByUser), (signal.SIGKILL, SumoError)):
        with closing(start(path, gui=gui)) as traffic:
            next(iter(traffic))
            sumo_child().send_signal(number)  # sumo-gui takes SIGINT for File > Quit
            with pytest.raises(error):
                list(traffic)

    broken = write_scenario(tmp_path, tiny / "tiny.net.xml", '<trip id="a" depart="0" from="x"/>')
    with pytest.raises(ParameterError, match="edge 'x'"):
        play(broken, gui=gui)


def test_a_child_whose_start_was_interrupted_ends_with_the_rest(monkeypatch):
    process, popen, started = SumoProcess(None, print), subprocess.Popen, []

    def interrupted(*arguments, **options):
        started.append(popen(*arguments, **options))
        raise KeyboardInterrupt

    monkeypatch.setattr(subprocess, "Popen", interrupted)
    with pytest.raises(KeyboardInterrupt):
        process.start([sys.executable, "-c", "import time; time.sleep(60)"])
    try:
        process.close()
        assert not psutil.pid_exists(started[0].pid)
    finally:
        started[0].kill()
        started[0].wait()
