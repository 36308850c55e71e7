import polars as pl
import pytest

from twin.study.estimates import estimate
from twin.study.sweeps import plots
from twin.study.sweeps.plot_requests import Plot

COLUMNS = ["case", "size", "load"]


@pytest.fixture
def drawn(monkeypatch):
    """Draws a plot of m = x · load + the case's length, and a = −m. Returns its figure."""
    samples = pl.DataFrame(
        {"case": case, "size": x, "load": load, "metric": metric, "value": sign * value}
        for metric, sign in (("m", 1.0), ("a", -1.0))
        for case in ("$a_{", "_hidden")
        for x in (2, 0)
        for load in (1, 10)
        for value in (x * load + len(case) - 1, x * load + len(case) + 1)
    )
    render, figures = plots.render, []
    monkeypatch.setattr(
        plots, "render", lambda figure, *rest: figures.append(figure) or render(figure, *rest)
    )

    def draw(x, lines, panels=None, rows=samples, **options):
        table = estimate(rows, [*COLUMNS, "metric"])
        files = plots.draw(Plot("p", x, "m", lines, panels, options), table, COLUMNS)
        assert files["p.png"].startswith(b"\x89PNG") and files["p.pdf"].startswith(b"%PDF")
        return figures[-1]

    draw.samples = samples
    return draw


def curves(axes):
    return [bars.lines[0].get_xydata().tolist() for bars in axes.containers]


def test_a_line_for_each_setting_and_a_panel_for_each_load(drawn):
    figure = drawn("size", ("case",), "load", log_x=True)
    assert [axes.get_title() for axes in figure.axes] == ["load = 1", "load = 10"]
    assert curves(figure.axes[1]) == [[[0, 4], [2, 24]], [[0, 7], [2, 27]]]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["$a_{", "_hidden"]


def test_one_metric_against_another(drawn):
    figure = drawn("a", ("case",), "load")
    assert curves(figure.axes[0]) == [[[-6, 6], [-4, 4]], [[-9, 9], [-7, 7]]]


def test_text_along_the_axis(drawn):
    (axes,) = drawn("case", ("size", "load")).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["$a_{", "_hidden"]
    assert curves(axes)[0] == [[0, 6], [1, 9]]


def test_a_sweep_without_results_gives_empty_axes(drawn):
    nothing = drawn.samples.with_columns(value=pl.lit(None, pl.Float64))
    (axes,) = drawn("size", ("case",), "load", rows=nothing, log_y=True).axes
    assert not any(curves(axes))
