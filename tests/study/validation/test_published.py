"""The authors' repository, as it is cloned."""

import shutil

import numpy as np
import polars as pl
import pytest
from scipy.io import savemat

import twin
from twin.cli import main
from twin.study.validation import EXPERIMENT, Configuration, Curve, read_curves, validate
from twin.study.validation.matlab import read_figure

LIGHT, STRONG = "0.06vehm_18Mbps_10Hz_Pt23_190Bytes.fig", "0.029vehm_4.5Mbps_5Hz_Pt30_500Bytes.fig"
CURVES = {
    Configuration(29, 4.5, 5, 30, 500): Curve({25: 1}, None),
    Configuration(60, 18, 10, 23, 190): Curve({25: 0.99, 550: 0}, 0.044),
}


def node(kind, *children, **properties):
    return {"type": kind, "properties": properties or [], "children": np.array(children, object)}


def line(x, y, **more):
    return node("graph2d.lineseries", XData=x, YData=y, **more)


def save(path, *series):
    """A figure as MATLAB saves it, with a label and a legend that holds a line of its own."""
    axes = node("axes", *series, node("text", String="Distance Tx-Rx (m)"))
    legend = node("scribe.legend", node("line", XData=[0.1, 0.2], YData=[0.5, 0.5]))
    with path.open("wb") as file:
        savemat(file, {"hgS_070000": node("figure", axes, legend)}, do_compression=True)


@pytest.fixture
def simulations(tmp_path):
    folder = tmp_path / "clones" / "a model [1]" / "simulations"
    folder.mkdir(parents=True)
    save(folder / f"PDR_{LIGHT}", line(np.uint16([25, 550]), [0.99, 0], DisplayName="PDR"))
    save(folder / f"CBR_{LIGHT}", node("specgraph.barseries", XData=[0.02, 0.05], YData=[0.2, 0.8]))
    save(folder / f"PDR_{STRONG}", line([25], [1]))
    for other in (f"ERRORS_{LIGHT}", f"._PDR_{LIGHT}", "README.md"):
        (folder / other).write_text("not read")
    return folder


@pytest.mark.parametrize("place", ["", "IEEE802.11p-model", "IEEE802.11p-model/simulations"])
def test_the_authors_figures_hold_the_curves_of_the_csv_files(shared, place):
    figures, tables = read_curves(shared / "data/published" / place), read_curves(shared / "data")
    assert len(tables) == 18 and {given: figures[given] for given in tables} == tables


def test_the_clone_may_be_named_from_inside_or_outside(simulations, tmp_path, monkeypatch):
    (tmp_path / "links").mkdir()
    (tmp_path / "links" / "model").symlink_to(simulations.parent)
    monkeypatch.chdir(simulations)
    for folder in (".", "..", simulations.parents[1], tmp_path / "links", tmp_path):
        assert list(read_curves(folder).items()) == list(CURVES.items())


def test_a_figure_gives_each_series_with_its_name(tmp_path):
    save(tmp_path / "a.fig", line([0, 25], [1, 2], DisplayName="propagación"), line([0], [3]))
    found = [(name, list(x), list(y)) for name, x, y in read_figure(tmp_path / "a.fig")]
    assert found == [("propagación", [0, 25], [1, 2]), ("", [0], [3])]


def test_two_clones_must_agree(simulations):
    copy = shutil.copytree(simulations, simulations.parents[1] / "copy")
    assert read_curves(copy.parent) == CURVES
    save(copy / f"PDR_{STRONG}", line([25], [0.5]))
    with pytest.raises(twin.ParameterError, match=r"simulations/PDR.* and .*copy/PDR.* differ"):
        read_curves(copy.parent)


@pytest.mark.parametrize(
    ("kind", "series", "message"),
    [
        ("PDR", [], "has 0 curves"),
        ("PDR", [line([25], [1]), line([25], [0.9])], "has 2 curves"),
        ("PDR", [line([25], [99])], "ratios from 0 to 1"),
        ("PDR", [line([25], [np.nan])], "ratios from 0 to 1"),
        ("PDR", [line([30], [1])], "distances as"),
        ("PDR", [line([25, 25], [1, 0])], "distances as"),
        ("PDR", [line([0, 25], [1])], "not a whole MATLAB figure"),
        ("CBR", [line([0.1, 0.2], [0.9, 0.9])], "add up to 1"),
    ],
)
def test_a_figure_of_something_else_is_refused(simulations, tmp_path, kind, series, message):
    save(simulations / f"{kind}_{LIGHT}", *series)
    with pytest.raises(twin.ParameterError, match=f"{kind}_{LIGHT}.*{message}"):
        validate(simulations, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_damaged_figure_is_named(simulations):
    path = simulations / f"PDR_{LIGHT}"
    for content in (path.read_bytes()[:-40], b"", b"<!DOCTYPE html>" * 20):
        path.write_bytes(content)
        with pytest.raises(twin.ParameterError, match=f"{LIGHT}: it is not a whole.*Clone"):
            read_curves(simulations)


def test_a_folder_without_curves_is_told_what_to_clone(tmp_path):
    with pytest.raises(twin.ParameterError, match=r"has no PDR_\*\.fig.*git clone https"):
        read_curves(tmp_path)


def test_the_command_takes_a_clone(simulations, tmp_path):
    (simulations / f"PDR_{STRONG}").unlink()
    config = tmp_path / "short.toml"
    config.write_text(EXPERIMENT.read_text().replace("duration_s = 5", "duration_s = 0.3"))
    with pytest.raises(SystemExit) as end:
        main(["validate", str(simulations.parent), f"--config={config}", f"--out={tmp_path}/out"])
    assert end.value.code == 0
    assert pl.read_csv(tmp_path / "out/validation-80211p.csv")["published"].to_list() == [0.99, 0]
