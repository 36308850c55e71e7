"""The tutorial's commands work as they stand, and the manual's links lead somewhere."""

import os
import re
import subprocess
import sys
from itertools import product
from pathlib import Path
from pkgutil import resolve_name

import polars as pl

import twin
from tests.sumo_net.maps import extract, square

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def small_town():
    """Three streets each way, 100 m apart, around four buildings."""
    places = (0, 100, 200)
    streets = [[(x, y) for x in places] for y in places]
    streets += [[(x, y) for y in places] for x in places]
    houses = [square(x, y) for x, y in product((25, 125), repeat=2)]
    return extract(
        [(street, {"highway": "residential"}) for street in streets]
        + [(house, {"building": "yes"}) for house in houses]
    )


def test_the_tutorial_leads_from_a_map_to_a_comparison(tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    after_the_install = page[page.index("## 2.") :]
    (tmp_path / "map.osm").write_text(small_town())
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = ""
    for block in CODE.finditer(after_the_install):
        language, text = block.groups()
        if language == "toml":  # its name is the last one that the text gives
            name = re.findall(r"`(\w+\.toml)`", after_the_install[: block.start()])[-1]
            (tmp_path / name).write_text(text)
        elif language == "sh":
            done = subprocess.run(
                ["bash", "-e", "-o", "pipefail", "-c", text],
                cwd=tmp_path,
                env={**os.environ, "PATH": path},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, text + done.stderr
            printed += done.stdout
        else:  # what it prints, which is the same here but for the numbers
            for line in text.splitlines():
                assert without_numbers(line) in without_numbers(printed)

    for name in re.findall(r"`([\w/]+\.(?:html|png|csv))`", page):
        assert (tmp_path / name).stat().st_size
    first, busy = (twin.load(tmp_path / name).summary["cellular"] for name in ("first", "busy"))
    assert 1.9 < busy["packets"]["generated"] / first["packets"]["generated"] < 2.1
    results = pl.read_csv(tmp_path / "compare" / "results.csv")
    assert results["n"].to_list() == [3] * 8  # seeds, of two loads, schedulers and metrics


def without_numbers(text):
    return " ".join(re.sub(r"\bcells\b", "cell", re.sub(r"\b\d[\d.,]*\b", "", text)).split())


def prose(page):
    return CODE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_link_leads_to_a_file_and_to_one_heading():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchors(target).count(anchor) != 1):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_the_pages_that_code_and_experiments_name_exist():
    named = {
        name
        for files in ("twin/**/*.py", "sumo_net/*.py", "runs/*.*", "examples/*.py")
        for file in ROOT.glob(files)
        for name in re.findall(r"docs/[\w-]+\.md", file.read_text(encoding="utf-8"))
    }
    assert named and [name for name in named if not (ROOT / name).is_file()] == []


def test_each_equation_leads_to_functions_that_cite_it():
    rows = re.findall(r"^\| \((\d+)\) \|(.*)", prose(ROOT / "docs" / "model.md"), re.MULTILINE)
    assert [int(number) for number, _ in rows] == list(range(3, 20))
    for number, row in rows:
        functions = re.findall(r"\[`([\w.]+)`\]\(\.\./([\w/]+?)(?:/__init__)?\.py\)", row)
        assert functions, number
        for name, file in functions:
            function = resolve_name(f"{file.replace('/', '.')}:{name}")
            assert f"equation ({number})" in function.__doc__, name
