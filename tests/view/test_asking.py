"""Who had nothing to send, in overlay and report, against the count for each cycle."""

from collections import Counter

import polars as pl
import pytest

import twin
from tests.view.report_runs import Report, unpack
from twin.view.asking import asking
from twin.view.overlay.frame import Framer


def test_a_settled_packet_and_one_that_still_waits():
    vehicles = pl.DataFrame({"vehicle": ["both", "station", "mute"], "asking_cycles": [3, None, 0]})
    delivered = {"technology": "cellular", "vehicle": "both", "generated_s": 7.004, "time_s": 7.03}
    starts_s = pl.Series([7.0, 7.01, 7.02, 7.03, 7.04])
    asked = asking(vehicles, starts_s, pl.DataFrame([delivered]))
    assert asked.tolist() == [[0, 1, 1, 0, 1], [0] * 5, [0] * 5]


@pytest.mark.parametrize("step_s", [0.1, 0.025])
def test_on_a_full_band_some_wait_and_some_have_nothing_to_send(tmp_path, step_s):
    given = {"scenario.length_m": 400, "scenario.vehicles_per_km": 200, "roles.vanet": 0.1}
    given |= {"radio.dedicated_subchannels": 1, "coexistence.scheme": "off"}
    given |= {"scheduler.users_per_resource": 1, "packets.deadline_ms": 35}
    framer, shown = Framer(step_s), []
    run = twin.run(
        "freeway",
        preset="3gpp",
        settings=given,
        duration=0.4,
        sumo_options=["--step-length", str(step_s)],
        out=tmp_path / "run",
        on_step=lambda _, result: shown.append(framer.frame(result)),
    )
    asked = dict(run.cycles.group_by("cycle").agg(pl.sum("asking_users")).iter_rows())

    seen = Counter()
    for frame in shown:
        states = Counter(vehicle.state for vehicle in frame.vehicles.values() if vehicle.state)
        assert states.total() - states["quiet"] == asked[frame.cycle]
        seen += states
    assert min(seen["quiet"], seen["waiting"]) > 10

    for frame in map(unpack, Report(twin.report(run)).replays["runs"][0]["frames"]):
        digits, cycles = frame["vehicles"]["asked"], frame["cycles"]["cycle"]
        for place, cycle in enumerate(cycles):
            assert sum(each[place] == "1" for each in digits) == asked[cycle]
        for sender, cycle in zip(frame["pairs"]["vehicle"], frame["pairs"]["cycle"], strict=True):
            assert digits[sender][cycles.index(cycle)] == "1"
