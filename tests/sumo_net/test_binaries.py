import subprocess
import sys
from pathlib import Path

import pytest

from sumo_net import binaries
from twin.errors import SumoError


def test_binary_is_the_program_and_not_its_wrapper():
    with binaries.binary("sumo").open("rb") as program:
        assert program.read(2) != b"#!"
    with pytest.raises(SumoError, match="no-such-tool"):
        binaries.binary("no-such-tool")


def test_stale_variables_are_replaced(monkeypatch, tmp_path):
    for name in ("SUMO_HOME", "PROJ_DATA", "PROJ_LIB"):
        monkeypatch.setenv(name, str(tmp_path))
    environment = binaries.environment()
    assert Path(environment["SUMO_HOME"], "data", "xsd").is_dir()
    assert Path(environment["PROJ_DATA"], "proj.db").is_file()
    assert environment["PROJ_LIB"] == environment["PROJ_DATA"]


@pytest.mark.parametrize(
    ("prefix", "library", "cure"),
    [
        ("bin/sumo: error while loading shared libraries: ", "libGL.so.1", "package libgl1;"),
        ("ImportError: ", "libXrender.so.1", "package libxrender1;"),
        ("", "libfoo-2.so.3.1", "apt-file search libfoo-2.so.3.1"),
    ],
)
def test_missing_library_is_named_with_its_package(prefix, library, cure):
    text = f"{prefix}{library}: cannot open shared object file: No such file or directory"
    message = binaries.missing_library_message(text)
    assert f"library {library}," in message and cure in message


def test_other_failures_are_not_blamed_on_a_library():
    assert binaries.missing_library_message("Error: File 'a.so.xml' is not accessible") is None


def test_import_is_light():
    code = "import sys, sumo_net; print({'numpy', 'sumolib', 'sumo'} & set(sys.modules))"
    root = Path(binaries.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=root) == "set()\n"
