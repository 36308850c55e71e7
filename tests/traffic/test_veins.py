import shutil

import pytest

from tests.traffic.support import FULL_PRECISION, assert_equals_fcd, assert_same, play, run_sumo
from twin.errors import ParameterError

LAUNCH = """<launch><basedir path="files"/><seed value="7"/><copy file="tiny.net.xml"/>
<copy file="other.xml" name="flow.rou.xml"/><copy file="flow.sumocfg" type="config"/></launch>"""


def test_a_launch_file_gives_files_and_seed(tiny, tmp_path):
    shutil.copytree(tiny, tmp_path / "files")
    (tmp_path / "files/flow.rou.xml").rename(tmp_path / "files/other.xml")
    launch = tmp_path / "road.launchd.xml"
    launch.write_text(LAUNCH)
    trace = run_sumo(tiny / "flow.sumocfg", tmp_path / "t.xml", "--seed", 7, *FULL_PRECISION)
    live = play(launch)
    assert_equals_fcd(live.steps, trace)
    assert_same(play(trace, trace_scenario=str(launch)), live)
    assert str(launch) in live.traffic.file_hashes
    assert play(launch, seed=3, duration_s=0.1).traffic.seed == 3


@pytest.mark.parametrize(
    ("content", "words"),
    [("", "names no SUMO configuration"), ('<copy file="gone.xml"/>', "gone.xml is missing")],
)
def test_a_bad_launch_file_is_refused(tmp_path, content, words):
    (tmp_path / "l.xml").write_text(f"<launch>{content}</launch>")
    with pytest.raises(ParameterError, match=words):
        play(tmp_path / "l.xml")
