import pytest

from twin.config import flatten, resolve
from twin.errors import ParameterError
from twin.record.layout import read_json
from twin.study.sweeps.sweep_file import read_sweep

KEY = ".".join("a" * 2000)
TEXTS = {
    "key": f"{KEY} = 1",
    "quoted-key": f'"{KEY}" = 1',
    "table": f"[{KEY}]\nb = 1",
    "axis": f"[axes]\n{KEY} = [1]",
    "list": f"seed = {'[' * 400}{']' * 400}",
    "metrics": f"metrics.{KEY} = 1",
    "json": '{"a":' * 700 + "1" + "}" * 700,
    "json-list": '{"seed":' + "[" * 5000 + "]" * 5000 + "}",
}


def assert_one_short_line(refusal):
    assert "\n" not in str(refusal.value) and len(str(refusal.value)) < 400


@pytest.mark.parametrize("read", [lambda path: resolve(config=path), read_sweep])
@pytest.mark.parametrize("kind", TEXTS)
def test_a_deep_file_is_refused_by_name(tmp_path, kind, read):
    (tmp_path / "deep.toml").write_text(TEXTS[kind])
    with pytest.raises(ParameterError, match=r"deep\.toml") as refusal:
        read(tmp_path / "deep.toml")
    assert_one_short_line(refusal)


def test_deep_and_circular_values_are_refused():
    table, items, circle = {}, [], {}
    for _ in range(5000):
        table, items = {"a": table}, [items]
    circle.update(a=circle, b=circle)
    for settings in table, circle, {"seed": items}, {"radio": {"channel": items}}, {KEY: 1}:
        with pytest.raises(ParameterError) as refusal:
            resolve(settings=settings)
        assert_one_short_line(refusal)
    with pytest.raises(ParameterError, match="too deeply"):
        flatten(table)
    with pytest.raises(ParameterError, match="too deeply"):
        resolve(seed=items)


@pytest.mark.parametrize("text", ["[" * 150 + "]" * 150, "[" * 5000 + "1", "-" * 9000 + "1"])
def test_a_deep_list_on_the_command_line_is_refused(text):
    with pytest.raises(ParameterError, match=r"cells\.positions_m"):
        resolve(settings={"cells.positions_m": text})


def test_a_deep_file_in_a_run_folder_is_damaged(tmp_path):
    (tmp_path / "run.json").write_text(TEXTS["json-list"])
    with pytest.raises(ParameterError, match="damaged"):
        read_json(tmp_path / "run.json")
