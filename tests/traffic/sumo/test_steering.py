"""`traffic.sumo`, between steps."""

import socket
import subprocess
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest
import traci

from sumo_net import binaries
from tests.traffic.support import BACKENDS, assert_same, play, start
from twin.errors import ParameterError, SumoError
from twin.traffic.sumo import traci_backend


def steer(path, backend):
    with closing(start(path, backend=backend)) as traffic:
        steps, sumo = iter(traffic), traffic.sumo
        assert sumo.simulation.getTime() == 0
        before = next(steps)
        with pytest.raises(traci.TraCIException, match="'nobody' is not known"):
            sumo.vehicle.setSpeed("nobody", 0)
        assert sumo.vehicle.getStops("obs1")[0].lane == "e0_1"
        sumo.vehicle.subscribe("Müller", [traci.constants.VAR_SPEED])
        sumo.vehicle.setSpeedMode("Müller", np.int64(0))
        sumo.vehicle.setSpeed("Müller", speed=0)
        sumo.vehicle.remove("007")
        sumo.vehicle.add("added", "r", "car", departPos="5")
        sumo.vehicle.moveToXY("@at", "", 0, 50, 500, keepRoute=2)
        after = next(steps)
        assert sumo.vehicle.getSubscriptionResults("Müller") == {traci.constants.VAR_SPEED: 0}
        assert sumo.simulation.getTime() == 0.2
        with pytest.raises(ParameterError, match="leave simulationStep"):
            sumo.simulationStep()
            next(steps)
    with pytest.raises(SumoError, match="closed"):
        sumo.vehicle.getIDList()
    names = [newcomer.id for newcomer in before.newcomers + after.newcomers]
    return {names[v]: (after.x_m[i], after.y_m[i]) for i, v in enumerate(after.vehicle)}


def test_steering_shows_in_the_next_step_alike_on_both_back_ends(tiny):
    places, other = (steer(tiny / "names.sumocfg", backend) for backend in BACKENDS)
    assert places == other
    assert (places["Müller"][0], places["车辆1"][0], places["added"][0]) == (150, 131, 5)
    assert places["@at"] == (50, 500)
    assert "007" not in places


def test_libsumos_objects_go_there_and_back():
    given = {"blocks": "2x2", "vehicles_per_km": 1, "traffic_lights": True, "backend": "libsumo"}
    with closing(start("urban", **given)) as traffic:
        lights = traffic.sumo.trafficlight
        name = lights.getIDList()[0]
        (logic,) = lights.getAllProgramLogics(name)
        logic.phases[0].duration = 77
        lights.setProgramLogic(name, logic)
        assert lights.getAllProgramLogics(name)[0].phases[0].duration == 77
        phases = [lights.Phase(9, logic.phases[0].state)]
        lights.setProgramLogic(name, lights.Logic("mine", 0, 0, phases))
        assert lights.getProgram(name) == "mine"
        edge = next(name for name in traffic.sumo.edge.getIDList() if name[0] != ":")
        stage = traffic.sumo.simulation.findRoute(edge, edge)
        assert stage.edges == (edge,)
        with pytest.raises(traci.TraCIException, match="setSped"):
            traffic.sumo.vehicle.setSped("a", 0)
        assert next(iter(traffic)).time_us == 0


def test_lookahead_refuses_steering_and_never_passes_the_end(tiny, tmp_path):
    trace = tmp_path / "fcd.xml"
    given = {"backend": "libsumo", "options": ["--fcd-output", trace], "lookahead": True}
    with closing(start(tiny / "flow.sumocfg", duration_s=0.2, **given)) as traffic:
        with pytest.raises(ParameterError, match="lookahead"):
            traffic.sumo  # noqa: B018
        assert len(list(traffic)) == 2
    assert trace.read_text().count("<timestep") == 2
    with closing(start(tiny / "flow.sumocfg", **given)) as traffic:
        next(iter(traffic))
    # How many it gets through before it is closed is a race, but it is asked for one burst only.
    assert 1 <= trace.read_text().count("<timestep") <= 10
    assert trace.read_text().endswith("</fcd-export>\n")


@contextmanager
def users_sumo(path, *options):
    """Started in its own folder, so that the file names it reports lead nowhere from here."""
    with socket.socket() as reservation:
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind(("127.0.0.1", 0))
        port = reservation.getsockname()[1]
        command = [binaries.binary("sumo"), "-c", path.name, "--remote-port", str(port), *options]
        with subprocess.Popen(command, cwd=path.parent, env=binaries.environment()) as process:
            try:
                yield port, process
            finally:
                process.kill()


def test_joining_as_one_of_two_clients(mixed):
    def other_client():
        connection = traci.connect(port, host="127.0.0.1", numRetries=600, waitBetweenRetries=0.05)
        connection.setOrder(1)
        for _ in range(30):
            connection.simulationStep()
        counts.append(connection.vehicle.getIDCount())
        connection.close()

    counts, window = [], {"warmup_s": 2, "duration_s": 8}
    with users_sumo(mixed, "--num-clients", "2") as (port, process):
        other = threading.Thread(target=other_client, daemon=True)
        other.start()
        joined = play(sumo={"connect": f"127.0.0.1:{port}", "client_order": 2}, **window)
        other.join(30)
        assert process.wait(30) == 0
    assert counts[0] > 0
    own = play(mixed, **window)
    assert_same(joined, own)
    shapes = [sorted(lane.shape_m.tolist() for lane in run.lanes) for run in (joined, own)]
    assert shapes[0] == shapes[1]


def test_a_joined_sumo_that_goes_away(tiny):
    with users_sumo(tiny / "flow.sumocfg") as (port, process):
        traffic = start(sumo={"connect": f"127.0.0.1:{port}"}, seed=4)
        assert (traffic.seed, traffic.scene.projection) == (4, None)
        process.kill()
        process.wait()
        with closing(traffic), pytest.raises(SumoError, match=f"{port} closed the connection"):
            list(traffic)


def test_a_joined_mesoscopic_sumo_is_refused(tiny):
    with (
        users_sumo(tiny / "flow.sumocfg", "--mesosim") as (port, _),
        pytest.raises(ParameterError, match="mesosim"),
    ):
        start(sumo={"connect": f"127.0.0.1:{port}"})


def test_nobody_to_join(monkeypatch):
    monkeypatch.setattr(traci_backend, "JOIN_PATIENCE_S", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(SumoError, match=r"No SUMO answers.*--remote-port"):
            start(sumo={"connect": f"127.0.0.1:{deaf.getsockname()[1]}"})
