import os
import shutil

import pytest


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
