import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twin.config import KEYS, Settings, flatten, resolve, resolve_with_origins, with_changes
from twin.config.presets import PRESETS
from twin.config.values import show
from twin.errors import ParameterError


def test_nothing_given_is_the_paper_preset():
    assert resolve() == Settings()
    assert resolve().scheduler.penalty == 0.0026


def test_flags_win_over_overrides_over_the_file_over_the_preset(tmp_path):
    file = tmp_path / "a.toml"
    file.write_text('preset = "3gpp"\nseed = 1\n[radio]\ncutoff_m = 700\ncutoff_nlos_m = 300\n')
    settings, origins, _ = resolve_with_origins(
        config=file, settings={"radio": {"cutoff_nlos_m": 200}, "seed": 2}, seed=0
    )
    assert (settings.seed, origins["seed"]) == (0, "argument")
    assert (settings.radio.cutoff_nlos_m, origins["radio.cutoff_nlos_m"]) == (200, "argument")
    assert (settings.radio.cutoff_m, origins["radio.cutoff_m"]) == (700, f"{file}, line 4")
    assert (settings.radio.channel, origins["radio.channel"]) == ("tr37885", "preset 3gpp")
    assert origins["roles.v2i"] == "default"
    assert resolve(config=file, preset="paper").radio.channel == "power-law"


@pytest.mark.parametrize("preset", PRESETS)
def test_every_value_can_be_typed_as_twin_config_shows_it(preset):
    settings = resolve(preset=preset)
    typed = {key: show(value).strip('"') for key, value in flatten(settings).items()}
    assert typed.keys() == KEYS.keys() >= PRESETS[preset].keys()
    assert resolve(settings=typed) == settings


def test_either_form_of_the_penalty_replaces_the_other():
    scheduler = resolve(preset="3gpp", settings={"scheduler.penalty": 0}).scheduler
    assert (scheduler.penalty, scheduler.penalty_per_disc) == (0, None)
    scheduler = resolve(settings={"scheduler.penalty_per_disc": 2}).scheduler
    assert (scheduler.penalty, scheduler.penalty_per_disc) == (None, 2)


def test_one_way_of_placing_base_stations_replaces_the_others():
    metres = resolve(preset="3gpp", settings={"cells.positions_m": [10, 20]})
    assert (metres.cells.positions_m, metres.cells.spacing_m) == (((10, 20),), 0)
    degrees = with_changes(metres, {"cells.positions_lonlat": "[[11.3, 44.5]]"}).cells
    assert (degrees.positions_m, degrees.positions_lonlat) == ((), ((11.3, 44.5),))
    assert with_changes(metres, {"cells.spacing_m": 0}).cells.positions_m == ()
    assert with_changes(metres, {"seed": 1}).cells == metres.cells


def test_a_change_of_preset_keeps_what_the_user_had_changed():
    changed = with_changes(resolve(settings={"roles.v2i": 0.05}), {"preset": "3gpp"})
    assert changed == resolve(preset="3gpp", settings={"roles.v2i": 0.05})
    assert with_changes(changed, {"preset": "paper"}) == resolve(settings={"roles.v2i": 0.05})


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("Scenario.Speed-KMH", " 15 ", 15.0),
        ("scheduler.subframes", "2e1", 20),
        ("scheduler.subframes", np.int64(20), 20),
        ("radio.sinr_threshold_db", "−3", -3.0),
        ("radio.fading", "None", "none"),
        ("radio.shadowing", "Yes", True),
        ("coexistence.scheme", "Always_On", "always-on"),
        ("scheduler.name", "Greedy", "greedy"),
        ("scenario.source", "Freeway", "freeway"),
        ("scenario.blocks", "10 × 9", "10x9"),
        ("seed", "unset", None),
        ("record.tables", "Cycles, vehicles", ("cycles", "vehicles")),
        ("record.tables", "[cycles]", ("cycles",)),
        ("record.tables", "none", ()),
        ("packets.size_bytes", 300, (300,)),
        ("vanet.channel_weights", "1,0,2", (1.0, 0.0, 2.0)),
        ("sumo.options", "--step-length 0.5", ("--step-length", "0.5")),
        ("sumo.options", ["--begin", 5, "--verbose", True], ("--begin", "5", "--verbose", "true")),
    ],
)
def test_values_as_people_type_them(key, typed, meant):
    assert flatten(resolve(settings={key: typed}))[key.lower().replace("-", "_")] == meant


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scheduler.penality": 1}, r"did you mean scheduler\.penalty\?"),
        ({"scenario.speed": 1}, r"did you mean scenario\.speed_kmh\?"),
        ({"radio.penalty": 1}, r"did you mean scheduler\.penalty"),
        ({"scheduler": "greedy"}, r"group of settings.*scheduler\.name"),
        ({"zzz": 1}, "`twin config` lists"),
        ({"radio.fading": "raleigh"}, r"did you mean rayleigh\?"),
        ({"roles.v2i": 1.5}, r"roles\.v2i must be at most 1, not 1\.5"),
        ({"roles.v2i": 0.5}, r"is 1\.4: lower them"),
        ({"roles.v2i": "nan"}, "finite"),
        ({"roles.v2i": True}, "must be a number"),
        ({"roles.v2i": "0,1"}, r"decimal point.*as in 0\.1"),
        ({"vanet.channel_weights": "0,5"}, "ambiguous"),
        ({"scenario.speed_kmh": "50 km/h"}, "in km/h, written without the unit"),
        ({"scheduler.subframes": 2.5}, "whole number"),
        ({"radio.dedicated_subchannels": 10**9}, "at most 500"),
        ({"cells.positions_m": [[0, 0]] * 10_001}, "at most 10000, not 10001"),
        ({"cells.positions_m": [[1e30, 0]]}, r"cells\.positions_m holds \[1e\+30, 0\]"),
        ({"cells.positions_lonlat": [[35.7, 139.7]]}, r"longitude \(±180\) first"),
        ({"vanet.channel_weights": [1e308, 1e308]}, r"channel_weights must be at most"),
        ({"cells.positions_m": [[1, 2, 3]]}, "takes pairs"),
        ({"cells.positions_m": [1, 2], "cells.positions_lonlat": [1, 2]}, "not both"),
        ({"scheduler.penalty": 1, "scheduler.penalty_per_disc": 1}, "set one of"),
        ({"Seed": 1, "seed": 2}, "set twice"),
    ],
)
def test_bad_values_are_refused_by_name(changes, words):
    with pytest.raises(ParameterError, match=words):
        resolve(settings=changes)


@given(
    st.sampled_from(list(KEYS)),
    st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists),
)
def test_any_value_is_taken_or_refused_as_bad_input(key, value):
    try:
        settings = resolve(settings={key: value})
    except ParameterError as error:
        assert key.partition(".")[0] in str(error)
    else:
        assert resolve(settings=json.loads(settings.model_dump_json())) == settings


def test_paths_in_a_file_start_at_that_file(tmp_path, monkeypatch):
    study = tmp_path / "my study"
    (study / "maps").mkdir(parents=True)
    for name in ("maps/trace.xml", "maps/a.sumocfg", "Mine.py"):
        (study / name).touch()
    (study / "a.toml").write_text(
        "scenario = {source = 'maps\\trace.xml', trace_scenario = 'maps/a.sumocfg'}\n"
        "scheduler.name = 'Mine.py:Plan'\n"
        "sumo.options = ['--load-state', 's.xml', '--route-files=a.xml,b.xml', '--seed', '1']\n"
    )
    monkeypatch.chdir(tmp_path)
    settings = resolve(config="my study/a.toml")
    assert settings.scenario.source == f"{study}/maps/trace.xml"
    assert settings.scenario.trace_scenario == f"{study}/maps/a.sumocfg"
    assert settings.scheduler.name == f"{study}/Mine.py:Plan"
    routes = f"--route-files={study}/a.xml,{study}/b.xml"
    assert settings.sumo.options == ("--load-state", f"{study}/s.xml", routes, "--seed", "1")
    assert resolve("b.xml", config="my study/a.toml").scenario.source == f"{tmp_path}/b.xml"
    assert resolve(Path("urban")).scenario.source == f"{tmp_path}/urban"


def test_a_run_json_gives_its_settings_back_unless_it_is_newer(tmp_path):
    settings = resolve("freeway", preset="3gpp", seed=7, settings={"cells.positions_m": [1, 2]})
    manifest = {"format": 1, "config": settings.model_dump(mode="json")}
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    assert resolve(config=tmp_path / "run.json") == resolve(config=tmp_path) == settings
    (tmp_path / "run.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(ParameterError, match=r"format 2.*upgrade"):
        resolve(config=tmp_path)
