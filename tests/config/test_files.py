import pytest

from twin.config import read_file, resolve
from twin.errors import ParameterError

CLEAN = """\
# Größe
[scenario]
source = "Köln.sumocfg"
speed_kmh = 15.0
traffic_lights = true
[radio]
fading = "none"
sinr_threshold_db = -3.0
"""


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode().replace(b'cfg"', b'cfg" # \xe9'),
        CLEAN.replace("ö", "o\u0308").encode(),
        "# Скорость\n".encode("cp1251") + CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.upper().replace("KÖLN.SUMOCFG", "Köln.sumocfg").encode(),
        CLEAN.replace("15.0", "15").encode(),
        CLEAN.replace("15.0", '"15"').replace("true", '"True"').encode(),
        CLEAN.replace(" = ", "\xa0=\xa0").replace("-3", "−3").encode(),
        '{"scenario": {"source": "Köln.sumocfg", "speed_kmh": 15, "traffic_lights": True},\n'
        '"radio.fading": "none", "radio.sinr_threshold_db": -3}'.encode(),
    ],
    ids=lambda content: str(len(content)),
)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, content):
    (tmp_path / "Köln.sumocfg").touch()
    (tmp_path / "a.toml").write_bytes(content)
    settings = resolve(config=tmp_path / "a.toml")
    assert settings.scenario.source == str(tmp_path / "Köln.sumocfg")
    assert (settings.scenario.speed_kmh, settings.scenario.traffic_lights) == (15, True)
    assert (settings.radio.fading, settings.radio.sinr_threshold_db) == ("none", -3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[scheduler]\n\npenalty = 0,0026 # λ", r"line 3: .*decimal point.*as in 0\.0026"),
        ('[scheduler]\npenalty = "0,0026"', r"line 2: .*decimal point"),
        ('{"scheduler": {\n"penalty": 0,0026}}', r"line 2: .*decimal point"),
        ('{"roles": {"v2i": 0.1},\n"radio": {\n"fadng": 1}}', r"line 3: .*mean radio\.fading"),
        ("[scheduler]\nname = greedy", r'line 2: .*in quotes: "greedy"'),
        ("[scheduler]\nname = “greedy”", "line 2: .*straight quotes"),
        ('[scenario]\nsource = "C:\\maps\\a.sumocfg"', "line 2: .*with /"),
        ('[scenario]\nsource = "gone.sumocfg"', r"line 2: .*gone\.sumocfg, which does not exist"),
        ("[scenario]\nspeed_kmh = 50 km/h", "line 2: .*no unit"),
        ("seed = 1\nseed = 2", "line 2: .*twice"),
        ('{"seed": 1, "seed": 2}', "twice"),
        ("[Roles]\n# many\nV2I = 0.9", r"line 3: roles\.v2i \+"),
        ("seed = 1\nroles = {v2i = nan}", "line 2: .*finite"),
        ("[radoi]\nfading = 'none'", r"line 2: .*did you mean radio\.fading"),
        ("<configuration/>", "given as the scenario"),
        ("\n", "is empty"),
    ],
)
def test_a_fault_is_given_with_its_file_line_and_cure(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ParameterError, match=rf"a\.toml.*{words}"):
        resolve(config=tmp_path / "a.toml")


def test_text_in_quotes_is_left_alone(tmp_path):
    (tmp_path / "a.toml").write_text("[Sweep]\n'Name' = 'TRUE − 1,5' # it's\nOn = TRUE", "utf-8")
    file = read_file(tmp_path / "a.toml")
    assert file.data == {"Sweep": {"Name": "TRUE − 1,5", "On": True}}
    assert [file.line_of(key) for key in ("sweep.name", "sweep.on", "other")] == [2, 3, None]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ParameterError, match=r"gone\.toml: No such file"):
        resolve(config=tmp_path / "gone.toml")
