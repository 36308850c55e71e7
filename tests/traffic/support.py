"""Runs traffic sources to their end, and reads SUMO's own FCD as the reference."""

import time
import xml.etree.ElementTree as ET
from types import SimpleNamespace

import numpy as np
import psutil

from sumo_net import binaries
from twin.config.settings import Settings
from twin.traffic import open_traffic

BACKENDS = ("libsumo", "traci")
FULL_PRECISION = ("--precision", "30")


def settings(source="urban", *, backend="traci", options=(), seed=None, sumo=None, **scenario):
    """TraCI by default: it starts three times as fast."""
    sumo = {"backend": backend, "options": tuple(map(str, options)), **(sumo or {})}
    return Settings(seed=seed, scenario={"source": str(source), **scenario}, sumo=sumo)


def start(source="urban", *, lookahead=False, gui=None, log=None, notify=print, **given):
    wanted = settings(source, **given)
    return open_traffic(wanted, lookahead=lookahead, gui=gui, log=log, notify=notify)


def play(source="urban", **given):
    """All that a source gives. `steps` is {time_us: {id: (x, y, vx, vy)}}."""
    notices = []
    traffic = start(source, notify=notices.append, **given)
    try:
        lanes, snapshots = traffic.lanes(), list(traffic)
    finally:
        traffic.close()
    newcomers, steps = [], {}
    for s in snapshots:
        newcomers += s.newcomers
        names = [newcomers[number].id for number in s.vehicle]
        assert names == sorted(set(names))
        values = zip(s.x_m, s.y_m, s.vx_mps, s.vy_mps, strict=True)
        steps[s.time_us] = dict(zip(names, values, strict=True))
    first_seen = list(dict.fromkeys(name for step in steps.values() for name in step))
    assert first_seen == [newcomer.id for newcomer in newcomers]
    return SimpleNamespace(
        traffic=traffic, steps=steps, newcomers=newcomers, notices=notices, lanes=lanes
    )


def assert_same(run, reference):
    """To the last bit."""
    assert run.steps == reference.steps
    assert run.newcomers == reference.newcomers
    ours, theirs = run.traffic, reference.traffic
    assert (ours.seed, ours.step_us) == (theirs.seed, theirs.step_us)
    assert ours.scene.bounds_m == theirs.scene.bounds_m
    assert ours.scene.projection == theirs.scene.projection
    outlines = [[ring.tolist() for ring in t.scene.buildings] for t in (ours, theirs)]
    assert outlines[0] == outlines[1]


def run_sumo(configuration, trace, *options):
    """Let SUMO alone write a trace."""
    words = ["-c", configuration, "--fcd-output", trace, *options]
    result = binaries.run("sumo", list(map(str, words)), cwd=trace.parent)
    assert result.returncode == 0, result.stderr
    return trace


def assert_equals_fcd(steps, trace, since_s=0.0):
    reference = {
        round(float(step.get("time")) * 1e6): step.findall("vehicle")
        for step in ET.parse(trace).getroot()
        if float(step.get("time")) >= since_s
    }
    assert list(steps) == list(reference)
    for time_us, vehicles in reference.items():
        assert set(steps[time_us]) == {vehicle.get("id") for vehicle in vehicles}
        for vehicle in vehicles:
            x, y, speed, angle = (float(vehicle.get(k)) for k in ("x", "y", "speed", "angle"))
            heading = np.radians(90 - angle)
            ours = steps[time_us][vehicle.get("id")]
            assert ours[:2] == (x, y)
            assert abs(complex(*ours[2:]) - speed * np.exp(1j * heading)) < 1e-9


def write_scenario(folder, net, routes, **options):
    """A configuration in `folder` with these route elements and options (_ stands for -)."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "own.net.xml").write_bytes(net.read_bytes())
    (folder / "own.rou.xml").write_text(f"<routes>{routes}</routes>", encoding="utf-8")
    options = {"net_file": "own.net.xml", "route_files": "own.rou.xml", **options}
    lines = "".join(f'<{k.replace("_", "-")} value="{v}"/>' for k, v in options.items())
    path = folder / "own.sumocfg"
    path.write_text(f"<configuration>{lines}</configuration>", encoding="utf-8")
    return path


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition, patience_s=30):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
