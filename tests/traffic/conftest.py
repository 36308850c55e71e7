import shutil
import tempfile

import psutil
import pytest

from sumo_net import binaries
from tests.traffic.support import write_scenario

MIXED_ROUTES = """
<vType id="car"><param key="twin.role" value="vanet"/></vType>
<vType id="copy" refId="car"/>
<vType id="tram" vClass="tram"/>
<vType id="cab" vClass="taxi"><param key="has.taxi.device" value="true"/></vType>
<vTypeDistribution id="heavy"><vType id="lorry" vClass="truck"/></vTypeDistribution>
<person id="walker" depart="0"><walk from="A0B0" to="B0B1"/></person>
<person id="fare" depart="0"><ride from="A0B0" to="B1A1" lines="taxi"/></person>
<container id="box" depart="0"><tranship from="A0B0" to="B0B1"/></container>
<flow id="f" type="car" from="A0B0" to="B1A1" begin="1" number="4" period="2"/>
<flow id="g.h" type="heavy" from="B1B0" to="A0A1" begin="1" number="2" period="5">
    <param key="twin.role" value="v2v"/>
</flow>
<trip id="cab" type="cab" depart="1" from="A1A0" to="A0B0"/>
<trip id="bike" type="DEFAULT_BIKETYPE" depart="2" from="B0A0" to="A1B1"/>
<trip id="tram" type="tram" depart="2" from="A1B1" to="B0A0"/>
<trip id="Zoë" type="car" depart="3" from="B0B1" to="A1A0">
    <param key="twin.role" value="v2i"/>
    <stop edge="B1A1" duration="3" parking="true"/>
</trip>
<trip id="007" type="copy" depart="3" from="A0A1" to="B1B0"/>
"""
MIXED_SHAPES = """<additional>
<poly id="b" type="building.yes" shape="20,20 40,20 40,40"/>
<poly id="a" type="building" fill="1" shape="60,60,3 80,60,3 80,80,3 60,60,3"/>
<poly id="park" type="buildingsite" shape="20,60 40,60 40,80"/>
</additional>"""
MIXED_NODES = """<nodes><node id="A0" x="11" y="48"/><node id="B0" x="11.0015" y="48"/>
<node id="A1" x="11" y="48.001"/><node id="B1" x="11.0015" y="48.001"/></nodes>"""


@pytest.fixture(scope="session")
def mixed(tmp_path_factory):
    """A projected ring road with persons, a container, a bicycle, a tram, a taxi and buildings."""
    folder = tmp_path_factory.mktemp("mixed")
    ring = [("A0", "B0"), ("B0", "B1"), ("B1", "A1"), ("A1", "A0")]
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for ends in ring for a, b in (ends, ends[::-1])
    )
    (folder / "n.xml").write_text(MIXED_NODES)
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    (folder / "own.poly.xml").write_text(MIXED_SHAPES)
    words = ["-n", "n.xml", "-e", "e.xml", "--proj.utm", "--sidewalks.guess"]
    assert binaries.run("netconvert", words, cwd=folder).returncode == 0
    options = {"additional_files": "own.poly.xml", "step_length": 0.5, "seed": 11}
    return write_scenario(folder, folder / "net.net.xml", MIXED_ROUTES, **options)


@pytest.fixture
def public(shared, tmp_path):
    """Copies a public scenario: some write beside their configuration."""

    def copy(name):
        (tmp_path / name).mkdir()
        for file in (shared / "scenarios" / name).iterdir():
            shutil.copyfile(file, tmp_path / name / file.name)
        return tmp_path / name

    return copy


@pytest.fixture(autouse=True)
def nothing_left_behind(tmp_path_factory, monkeypatch):
    """Every test here also shows that no process and no temporary file outlives the traffic."""
    temporary = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before
    assert not list(temporary.iterdir())
