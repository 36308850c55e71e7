import pytest

from tests.record.made_up import write_run
from twin.errors import ParameterError
from twin.record.claim import Claim, is_being_written


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def test_force_deletes_the_runs_own_files_and_no_others(tmp_path):
    write_run(tmp_path)
    mine = {"notes.txt", "vehicles/mine.parquet", "cycles.csv"}
    for name in (*mine, "report.html", "sumo.log"):
        (tmp_path / name).write_text("text")
    claim = Claim(tmp_path, force=True)
    claim.clear_old_run()
    claim.release()
    assert contents(tmp_path).keys() == {*mine, "run.json"}


def test_an_abandoned_claim_leaves_the_old_run_as_it_was(tmp_path):
    (write_run(tmp_path) / "sumo.log").write_text("old")
    before = contents(tmp_path)
    claim = Claim(tmp_path, force=True)
    (tmp_path / "sumo.log").write_text("new")
    claim.abandon()
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "force", "words"),
    [
        ("run.json", '{"format": 1, "config": {}}', False, "already holds a run.*--force"),
        ("run.json", '{"format": 2, "config": {}}', True, "format 2"),
        ("run.json", '{"mine": 1}', True, "not a run"),
        ("summary.json", "mine", True, "belongs to no run"),
        ("vehicles", "mine", True, "belongs to no run"),
    ],
)
def test_what_may_not_be_replaced_is_left_alone(tmp_path, name, text, force, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(ParameterError, match=words):
        Claim(tmp_path, force=force)
    assert contents(tmp_path) == {name: text.encode()}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    for folder in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(ParameterError, match="a file is in the way"):
            Claim(folder, force=True)


def test_a_claimed_folder_is_refused_even_to_force(tmp_path):
    folder = tmp_path / "new" / "run"
    claim = Claim(folder, force=False)
    with pytest.raises(ParameterError, match="another run is writing"):
        Claim(folder, force=True)
    assert is_being_written(folder)
    claim.abandon()
    assert not list(tmp_path.iterdir())
