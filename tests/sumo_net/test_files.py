import errno
import shutil

import pytest

import sumo_net
from twin.errors import ParameterError, TwinError


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_only_force_overwrites_and_only_the_scenario(tmp_path):
    (tmp_path / "freeway.rou.xml").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ParameterError, match=r"freeway\.rou\.xml exists.*--force"):
        sumo_net.freeway(tmp_path)
    assert contents(tmp_path) == {"freeway.rou.xml": b"mine", "notes.txt": b"mine"}
    sumo_net.freeway(tmp_path, force=True)
    assert b"<vehicle" in contents(tmp_path)["freeway.rou.xml"]
    assert contents(tmp_path)["notes.txt"] == b"mine"


def test_a_full_disk_leaves_the_old_scenario_whole(tmp_path, monkeypatch):
    sumo_net.freeway(tmp_path)
    before, copy = contents(tmp_path), shutil.copy

    def copy_until_full(source, folder):
        if source.suffix == ".sumocfg":
            raise OSError(errno.ENOSPC, "No space left on device")
        return copy(source, folder)

    monkeypatch.setattr(shutil, "copy", copy_until_full)
    with pytest.raises(TwinError, match="No space left"):
        sumo_net.freeway(tmp_path, speed_kmh=140, force=True)
    assert contents(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ParameterError, match="not a folder"):
        sumo_net.freeway(tmp_path / "file" / "below")
