import polars as pl
import pytest

import twin
from twin.cli import main
from twin.config import resolve_with_origins
from twin.study.optimum import contended_cases, distances, with_small_band


def test_the_small_band_gives_way_to_the_user_but_not_to_a_preset():
    resolved = resolve_with_origins(preset="3gpp", settings={"radio.unlicensed_subchannels": 4})
    radio = with_small_band(resolved).radio
    assert (radio.dedicated_subchannels, radio.unlicensed_subchannels) == (2, 4)


def test_shares_are_of_the_optimum():
    solved = pl.DataFrame({"scheduler": "a", "objective": [5.0, 30, 0], "optimum": [10.0, 30, 0]})
    assert distances(solved).row(0) == ("a", pytest.approx(35 / 3), 35 / 40, 0.5, 2, 3)


def test_a_scenario_without_contention_is_refused(tiny):
    settings = twin.resolve(tiny / "flow.sumocfg", warmup=20, duration=0.1)
    with pytest.raises(twin.ParameterError, match="in no cycle did the users ask for more"):
        contended_cases(settings, cases=1, users=5, notify=print)


def test_the_command_sets_every_scheduler_beside_the_optimum(tmp_path, capsys):
    (tmp_path / "idle.py").write_text("def schedule(problem):\n    return []\n")
    arguments = "optimum --cases 3 --users 6 --set scheduler.subframes=1 --set scenario.blocks=1x1"
    own = ["--scheduler", f"{tmp_path}/idle.py:schedule", "--csv", str(tmp_path / "cases.csv")]
    with pytest.raises(SystemExit) as ended:
        main([*arguments.split(), *own])
    assert ended.value.code == 0
    rows = {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines()[3:]}
    assert list(rows) == ["exact", "dvrma", "greedy", "cluster", "random", "idle.py:schedule"]
    assert rows["exact"][1:] == ["100.0", "%", "100.0", "%", "3"]
    assert rows["idle.py:schedule"] == ["0.00", "0.0", "%", "0.0", "%", "0"]
    cases = pl.read_csv(tmp_path / "cases.csv")
    assert cases.height == 18
    assert cases["cycle"].n_unique() == 3
    assert (cases["objective"] <= cases["optimum"] + 1e-6).all()
