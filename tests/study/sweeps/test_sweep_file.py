import math
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twin.errors import ParameterError
from twin.study.sweeps.sweep_file import read_sweep

ROOT = Path(__file__).parents[3]
AXIS = "[axes]\nscenario.speed_kmh = [15, 60]\n"
PLOT = AXIS + "[[plots]]\n"


@given(st.lists(st.integers(1, 3), min_size=2, max_size=2), st.integers(1, 3))
def test_every_combination_has_every_seed_once(tmp_path_factory, sizes, seeds):
    path = tmp_path_factory.mktemp("sweep") / "sweep.toml"
    q, s = (list(range(1, size + 1)) for size in sizes)
    path.write_text(
        f"seeds = {seeds}\n[axes.scheduler]\nusers_per_resource = {q}\nresources_per_user = {s}"
    )
    points = read_sweep(path).points
    found = [
        (p.settings.scheduler.users_per_resource, p.settings.scheduler.resources_per_user)
        for p in points
    ]
    assert set(found) == {(a, b) for a in q for b in s}
    assert {p.settings.seed for p in points} == set(range(1, seeds + 1))
    assert len({p.key for p in points}) == len(points) == math.prod(sizes) * seeds


def test_a_case_has_its_own_axes_and_replaces_shared_ones(write):
    design = read_sweep(
        write(
            "seeds = [7]\nscheduler.penalty = 0.1\n[axes]\npackets.per_s = [10, 25]\n"
            '[[cases]]\nname = "alone"\ncoexistence.scheme = "off"\npackets.per_s = 5\n'
            "[[cases]]\naxes.scheduler.penalty_per_disc = [1, 2]\n"
        )
    )
    assert design.columns == (
        "case",
        "coexistence.scheme",
        "packets.per_s",
        "scheduler.penalty_per_disc",
    )
    assert [tuple(point.labels.values()) for point in design.points] == [
        ("alone", "off", 5, None, 7),
        (None, "esss", 10, 1, 7),
        (None, "esss", 25, 1, 7),
        (None, "esss", 10, 2, 7),
        (None, "esss", 25, 2, 7),
    ]
    assert [point.settings.scheduler.penalty for point in design.points] == [0.1, *[None] * 4]


def test_overlapping_cases_count_a_seed_once(write):
    text = "seed = 4\n[[cases]]\nroles.v2i = 0.05\n[[cases]]\naxes.roles.v2i = [0.05, 0.1]\n"
    assert [p.labels for p in read_sweep(write(text)).points] == [
        {"roles.v2i": 0.05, "seed": 4},
        {"roles.v2i": 0.1, "seed": 4},
    ]


def test_the_preset_can_vary_under_the_files_own_settings(write):
    text = 'seeds = 1\nradio.sinr_threshold_db = 0\n[axes]\npreset = ["paper", "3gpp"]'
    radios = [point.settings.radio for point in read_sweep(write(text)).points]
    assert [(r.channel, r.sinr_threshold_db) for r in radios] == [("power-law", 0), ("tr37885", 0)]


def test_a_file_as_people_save_it_gives_the_same_points(write, tmp_path):
    clean = read_sweep(write('seeds = 2\nmetrics = ["vanet.cbr"]\n' + AXIS))
    text = (
        'Seeds = "2"\r\nMETRICS = "VANET.cbr"\r\n[Axes]\r\n"Scenario.Speed-kmh" = ["15", 60.0]\r\n'
    )
    (tmp_path / "saved.toml").write_bytes(text.encode("utf-16"))
    saved = read_sweep(tmp_path / "saved.toml")
    assert (saved.points, list(saved.metrics)) == (clean.points, list(clean.metrics))


def test_a_points_key_follows_its_files_and_ignores_its_threads(write, tiny, tmp_path):
    shutil.copytree(tiny, tmp_path / "town")
    write("FIRST = 0\n", "town/neighbour_of_mine.py")
    write("import neighbour_of_mine\ndef plan(problem):\n    return []\n", "town/mine.py")
    text = 'seeds = 1\nscheduler.name = "mine.py:plan"\n[axes]\nscenario.source = ["flow.sumocfg"]'
    path = write(text, "town/sweep.toml")
    keys = [read_sweep(path).points[0].key]
    assert read_sweep(write("threads = 7\n" + text, "town/other.toml")).points[0].key == keys[0]
    for name in ("flow.rou.xml", "tiny.net.xml", "flow.sumocfg", "mine.py", "neighbour_of_mine.py"):
        with (tmp_path / "town" / name).open("a") as file:
            file.write("\n")
        keys.append(read_sweep(path).points[0].key)
    assert len(set(keys)) == 6


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("[axes]\nscenario.speed = [15]", 2, "did you mean scenario.speed_kmh"),
        ("[axis]\nscenario.speed_kmh = [15]", 1, "did you mean axes"),
        ("[settings]\nseed = 1", 1, "as in any settings file"),
        ("\nroles.v2i = 7\n" + AXIS, 2, "at most 1"),
        ("[axes]\n\nscenario.speed_kmh = [15, 900]", 3, "at most 300"),
        ("[axes]\nroles.v2i = [0.1, 0.5]", 2, "lower them to at most 1"),
        ("[axes]\nscheduler.penalty = [0,001, 0,01]", 2, "cannot read"),
        ("[axes]\nscheduler.penalty = [0,1, 0,2]", 2, "A decimal takes a point"),
        ("[axes]\nscheduler.penalty = []", 2, "lists no values"),
        ('[axes]\nscheduler.name = ["dvrma", "gredy"]', 2, "no scheduler"),
        ('[axes]\nscheduler.name = ["lost.py:plan"]', 2, "lost.py"),
        ('[axes]\nscenario.source = ["lost.sumocfg"]', 2, "does not exist"),
        ("[axes]\nseed = [1, 2]", 2, "seeds = [1, 2, 3]"),
        (AXIS + "seeds = 5", 3, "above the first [table]"),
        ("[[cases]]\nroles.v2i = 3\n[[cases]]\nroles.v2i = 0", 2, "at most 1"),
        ("[[cases]]\nroles.v2i = 0\n[[cases]]\nroles.v2i = 3", 4, "at most 1"),
        ("cases = [1]", 1, "[[cases]]"),
        ("seeds = 0", 1, "a count such as 5"),
        ("seeds = 0.0", 1, "a count such as 5"),
        ("seeds = [1, 1]", 1, "twice"),
        ("seeds = [-1]", 1, "whole numbers"),
        ("seed = 1\nseeds = 2", 2, "not both"),
        ("metrics = 3", 1, "dotted names"),
        ("keep_runs = 3", 1, "true or false"),
        (PLOT + 'x = "scenario.speed_kmh"', 3, "both x and y"),
        (PLOT + 'x = "roles.v2i"', 4, "does not vary"),
        (PLOT + 'y = "scenario.speed_kmh"', 4, "must be a metric"),
        (PLOT + 'colour = "red"', 4, "a plot has no colour"),
        (PLOT + 'name = "../up"', 4, "cannot be named"),
        (PLOT + 'x = "a"\ny = "b"\n[[plots]]\nx = "a"\ny = "b"', 6, "two plots"),
        ("seeds = 2_000_000_000", None, "over the limit of 100,000"),
        ('sumo.connect = "127.0.0.1:1"', None, "starts its own SUMO"),
    ],
)
def test_bad_input_names_the_line_and_the_cure(write, text, line, words):
    path = write(text)
    with pytest.raises(ParameterError) as refusal:
        read_sweep(path)
    assert str(refusal.value).startswith(f"{path}, line {line}: " if line else str(path))
    assert words in str(refusal.value)


def test_a_plots_name_must_be_one_that_a_file_can_have(write, monkeypatch):
    path = write(PLOT + 'x = "a"\ny = "b"\nname = "débit"')
    assert read_sweep(path).plots[0].name == "débit"
    monkeypatch.setattr("sys.getfilesystemencoding", lambda: "ascii")
    with pytest.raises(ParameterError, match="cannot be named"):
        read_sweep(path)


@pytest.mark.parametrize("path", sorted(ROOT.glob("runs/sweep-*.toml")), ids=lambda p: p.name)
def test_the_shipped_sweeps_are_valid(path):
    assert len(read_sweep(path).points) > 1
