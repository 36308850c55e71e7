import json
from pathlib import Path

import pytest
from pydantic import ValidationError

from twin.config import Settings, flatten, resolve
from twin.config.settings import Cells, Radio, Scheduler

FIRST_RELEASE = Path(__file__).parents[1] / "record" / "format-1" / "run.json"


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"radio": {"shadowing": False, "antenna_gain_dbi": 0}},
        {"scheduler": {"penalty": 0.001}},
        {"scheduler": {"penalty_per_disc": 2}},
        {"cells": {"positions_m": [[1, 2]]}},
        {"cells": {"positions_m": []}},
    ],
)
@pytest.mark.parametrize("preset", ["paper", "3gpp"])
def test_every_way_to_name_a_preset_gives_the_command_lines_settings(preset, given):
    expected = resolve(preset=preset, settings=given)
    assert Settings(preset=preset, **given) == expected
    assert Settings.model_validate_json(json.dumps({"preset": preset, **given})) == expected
    assert Settings.model_validate(expected.model_dump()) == expected


def test_sections_given_as_instances_keep_only_what_they_were_given():
    settings = Settings(
        preset="3gpp",
        radio=Radio(shadowing=False),
        scheduler=Scheduler(penalty=0.001),
        cells=Cells(positions_lonlat=((11, 48),)),
    )
    assert (settings.radio.channel, settings.radio.shadowing) == ("tr37885", False)
    assert (settings.scheduler.penalty, settings.scheduler.penalty_per_disc) == (0.001, None)
    assert (settings.cells.spacing_m, settings.cells.noise_figure_db) == (0, 5)


def test_a_copy_under_another_preset_keeps_the_users_changes():
    paper = resolve(seed=3, settings={"scheduler.penalty": 0.001})
    copy = paper.model_copy(update={"preset": "3gpp", "threads": 1})
    assert (copy.radio.channel, copy.seed, copy.threads) == ("tr37885", 3, 1)
    assert (copy.scheduler.penalty, copy.scheduler.penalty_per_disc) == (0.001, None)
    assert copy.model_copy(update={"preset": "paper", "threads": 0}) == paper


def test_whole_settings_mean_what_they_say_whatever_their_label():
    stored = Settings().model_dump() | {"preset": "3gpp"}
    assert Settings(**stored).model_dump() == stored


def test_a_run_of_the_first_release_is_whole_though_settings_were_added(tmp_path):
    manifest = json.loads(FIRST_RELEASE.read_text())
    stored = manifest["config"]
    stored["scenario"]["source"] = "urban"
    found = flatten(Settings.model_validate(stored))
    assert all(json.loads(json.dumps(found[key])) == v for key, v in flatten(stored).items())
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    other, channel = ("paper", "power-law") if stored["preset"] == "3gpp" else ("3gpp", "tr37885")
    assert resolve(config=tmp_path, preset=other).radio.channel == channel


@pytest.mark.parametrize("given", [{"preset": ["3gpp"]}, {"preset": "3gpp", "radio": 5}])
def test_nonsense_is_still_refused(given):
    with pytest.raises(ValidationError):
        Settings(**given)
