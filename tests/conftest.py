import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Seeded, and without a deadline: the first example may wait for a kernel to compile.
settings.register_profile(
    "twin", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("twin")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party scenarios and data, which is not part of the project."""
    folder = Path(os.environ.get("TWIN_SHARED", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        pytest.skip(f"{folder} is missing: set TWIN_SHARED to the public scenarios and data")
    return folder


@pytest.fixture(scope="session")
def tiny():
    """The folder of small edge-case scenarios."""
    return Path(__file__).parent / "scenarios" / "tiny"


@pytest.fixture(scope="session")
def cases():
    """Small inputs, each of a kind that the twin could get wrong."""
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def need():
    """`need("Xvfb")` is that program's path. Without it a test skips, or under CI fails."""

    def find(program):
        path = shutil.which(program)
        if path is None:
            reason = f"{program} is not installed: `make test` installs it where it can"
            if os.environ.get("CI", "").lower() in ("true", "1"):
                pytest.fail(reason)
            pytest.skip(reason)
        return path

    return find
