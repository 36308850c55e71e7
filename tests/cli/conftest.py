import pytest

from twin.cli import main


@pytest.fixture
def twin_command(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. Returns status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        return ended.value.code, *capsys.readouterr()

    return call
