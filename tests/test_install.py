"""The package as a user gets it: outside the checkout, and without extras.

Nothing is downloaded. The new environment links to the installed copies of exactly those
distributions that the package declares, so an import of anything else fails.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import twin

CHECKOUT = Path(__file__).parents[1]
PACKAGES = ("twin", "sumo_net")
PIP_OPTIONS = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation")


def call(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(root):
    files = (path for package in PACKAGES for path in (root / package).rglob("*"))
    return {
        path.relative_to(root): path.read_bytes()
        for path in files
        if path.is_file() and "__pycache__" not in path.parts
    }


def link_requirements(distribution, site, extras=(), seen=None):
    seen = set() if seen is None else seen
    for requirement in map(Requirement, distribution.requires or ()):
        marker = requirement.marker
        applies = not marker or any(marker.evaluate({"extra": each}) for each in ("", *extras))
        if applies and str(requirement) not in seen:
            seen.add(str(requirement))
            needed = metadata.distribution(requirement.name)
            assert requirement.specifier.contains(needed.version, prereleases=True)
            for name in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
                if not (site / name).exists():
                    (site / name).symlink_to(needed.locate_file(name))
            link_requirements(needed, site, requirement.extras, seen)


@pytest.fixture
def repository(tmp_path):
    """The working tree as git would commit it."""
    folder = tmp_path / "repository"
    for package in PACKAGES:
        shutil.copytree(
            CHECKOUT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in CHECKOUT.iterdir():
        if file.is_file() and file.name != ".git":
            shutil.copy(file, folder)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in ("init", "add .", "commit --no-gpg-sign --no-verify --message all"):
        call(*git, *words.split(), cwd=folder)
    return folder


def install(source, folder):
    """A new environment with the package and its declared dependencies. Returns site-packages."""
    venv.create(folder, symlinks=True)
    python = folder / "bin" / "python"
    pip = (sys.executable, "-m", "pip", "--python", python)
    build_tools = sysconfig.get_path("purelib")
    options = (*PIP_OPTIONS, "--ignore-installed", "--no-compile")
    call(*pip, "install", *options, source, cwd=folder, PYTHONPATH=build_tools)
    (site,) = folder.glob("lib/*/site-packages")
    link_requirements(next(metadata.distributions(name="v2x-twin", path=[str(site)])), site)
    return site


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_install_without_extras_runs_from_any_folder(kind, repository, tmp_path):
    source = f"git+{repository.as_uri()}"
    if kind == "wheel":
        call(sys.executable, "-m", "pip", "wheel", *PIP_OPTIONS, repository, cwd=tmp_path)
        (source,) = tmp_path.glob("*.whl")
    site = install(source, tmp_path / "venv")
    packed = contents(repository)
    shutil.rmtree(repository)
    assert contents(site) == packed
    assert not (site / "plotly").exists()

    elsewhere = tmp_path / "Meine Läufe"
    elsewhere.mkdir()
    command = tmp_path / "venv" / "bin" / "twin"
    words = "run freeway --duration 0.1 --set scenario.length_m=200 --out run"
    out = call(command, *words.split(), cwd=elsewhere, NUMBA_DISABLE_JIT="1", SUMO_HOME="/gone")
    assert "complete" in out
    assert twin.load(elsewhere / "run").allocations["active"].any()
    assert "vehicles.csv" in call(command, "export", "run", cwd=elsewhere)

    # Kernels are cached for the user, so the install may be read-only.
    home = {"TWIN_CACHE": "", "NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    compile_one = "import numpy, twin.numerics.draws as d; d.uniforms(numpy.arange(3), 0)"
    call(
        command.with_name("python"), "-c", compile_one, cwd=elsewhere, NUMBA_DISABLE_JIT="0", **home
    )
    assert list((tmp_path / "cache").rglob("*.nbi"))
    assert contents(site) == packed
