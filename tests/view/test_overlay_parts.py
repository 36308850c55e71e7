"""The overlay's parts that need no window."""

from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.traffic.support import start
from twin.errors import ParameterError
from twin.view import palette
from twin.view.overlay import panel
from twin.view.overlay.canvas import PREFIX, TEXT_PARAMETER, Canvas, Label, Look, Shape
from twin.view.overlay.frame import Cell, Frame, Framer, Resource, state_of

ALL_V2I = {"roles.v2i": 1, "roles.v2v": 0, "roles.vanet": 0}


@pytest.mark.parametrize(
    ("held", "state"),
    [
        ([], "waiting"),
        ([("dedicated", False), ("unlicensed", False)], "failed"),
        ([("dedicated", True), ("unlicensed", False)], "dedicated"),
        ([("dedicated", True), ("unlicensed", True)], "unlicensed"),
    ],
)
def test_a_users_state(held, state):
    resources = [Resource(0, 0, band, 0.0, active, 0.0) for band, active in held]
    assert state_of(resources, asked=True) == state


def frames(tiny, step_s, duration_s, **given):
    options = {"duration": duration_s, "sumo_options": ["--step-length", str(step_s)]}
    with twin.Simulation(tiny / "flow.sumocfg", settings=ALL_V2I | given, **options) as simulation:
        framer = Framer(step_s)
        return [framer.frame(result) for result in simulation]


def test_a_frame_is_the_last_cycle_of_a_cellular_period(tiny):
    # Of every four cycles, the first two are cellular.
    shown = frames(tiny, 0.1, 0.4, **{"coexistence.scheme": "fixed-duty"})
    assert [frame.cycle for frame in shown] == [9, 17, 29, 37]
    assert {frame.cells[0].sharing for frame in shown} == {"shared"}


def test_steps_shorter_than_a_cycle_repeat_it(tiny):
    shown = frames(tiny, 0.005, 0.05, **{"coexistence.scheme": "off"})
    assert [frame.cycle for frame in shown] == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    assert {frame.cells[0].sharing for frame in shown} == {"closed"}
    assert shown[-1].vehicles["obs1"].resources == shown[-2].vehicles["obs1"].resources != ()


def test_the_panel_lists_the_busiest_cells():
    cells = [Cell(k, k, 0, 0, 0, 0, 1, k < 3, 40, 0) for k in range(9)]
    summary = {"vanet": {"prr_near": None, "cbr": 0.25}, "cellular": {"packets": None}}
    summary["vehicles"] = {"equipped_share": 0.3}
    summary["vanet"]["worst_channel"] = {"prr_near": 0.5}
    texts = [row.text for row in panel.rows(Frame(cells=cells), twin.resolve(), summary)]
    assert [text[:6] for text in texts if text.startswith("cell ")] == [
        f"cell {k}" for k in range(3, 9)
    ]
    assert texts[-8:] == [
        "the busiest of 9 cells; 8 have users",
        "2 of those 8 have an idle channel",
        "THE RUN SO FAR",
        "motor vehicles with a radio: 30.0%",
        "VANET received within 100 m",
        "   on the same channel: no data",
        "   on the worst channel: 50.0%",
        "a VANET station's channel busy: 25.0%",
    ]


@pytest.fixture(scope="module")
def canvas(tiny):
    with closing(start(tiny / "flow.sumocfg", backend="traci")) as traffic:
        next(iter(traffic))
        yield Canvas(traffic.sumo), traffic.sumo


POINT = st.tuples(st.floats(-1e7, 1e7), st.floats(-1e7, 1e7))
COLOUR = st.sampled_from(palette.SERIES)
TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=8)
LONG = [(float(k), float(k % 7)) for k in range(2500)]  # fills a message
LINE = st.builds(
    Shape,
    st.lists(POINT, min_size=2, max_size=4) | st.just(LONG),
    COLOUR,
    st.just(3),
    st.floats(0.1, 9),
)
LABEL = st.builds(Label, POINT, TEXT, st.just(4))
DRAWING = st.fixed_dictionaries({}, optional={"a": LINE, "车": LINE, "=c": LABEL})


@settings(max_examples=40)
@given(DRAWING, COLOUR, TEXT)
def test_sumo_holds_the_last_drawing_whatever_came_before(canvas, drawing, colour, text):
    canvas, sumo = canvas
    canvas.show(drawing, {"obs1": Look(colour, {"radio.peer": text})})
    assert {*sumo.polygon.getIDList(), *sumo.poi.getIDList()} == {PREFIX + n for n in drawing}
    for name, item in drawing.items():
        if isinstance(item, Shape):
            assert list(sumo.polygon.getShape(PREFIX + name)) == item.points_m
            assert sumo.polygon.getColor(PREFIX + name) == palette.hex_to_rgba(item.colour)
            assert sumo.polygon.getLineWidth(PREFIX + name) == item.width_m / 2
        else:
            assert sumo.poi.getPosition(PREFIX + name) == item.point_m
            assert sumo.poi.getParameter(PREFIX + name, TEXT_PARAMETER) == f" \n{item.text}"
    assert sumo.vehicle.getColor("obs1") == palette.hex_to_rgba(colour)
    assert sumo.vehicle.getParameter("obs1", "radio.peer") == text


def test_only_changes_are_sent(canvas, monkeypatch):
    canvas, sumo = canvas
    line = Shape([(0, 0), (1, 1)], palette.BLUE, 3, 1.0)
    drawing, look = {"a": line, "=c": Label((0, 0), "text", 4)}, Look(palette.BLUE, {"k": "1"})
    canvas.show(drawing, {"obs1": look})
    commands, send = [], sumo._sendExact
    monkeypatch.setattr(sumo, "_sendExact", lambda: commands.append(len(sumo._queue)) or send())
    canvas.show(dict(drawing), {"obs1": look})
    assert commands == []
    changed = drawing | {"a": line._replace(colour=palette.GREEN)}
    canvas.show(changed, {"obs1": look._replace(parameters={"k": "2"})})
    assert commands == [2]


@pytest.mark.parametrize("name", ["frame.jpg", "", "folder.png", "file/frame.png"])
def test_a_screenshot_that_cannot_be_saved_is_refused_at_once(tmp_path, name):
    (tmp_path / "folder.png").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(ParameterError, match="screenshot"):
        twin.run(screenshot=tmp_path / name, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("display", ["", "not a display"])
def test_without_a_display_the_report_is_suggested(tiny, tmp_path, monkeypatch, display):
    monkeypatch.setenv("DISPLAY", display)
    with pytest.raises(ParameterError, match=r"display.*twin report"):
        twin.run(tiny / "flow.sumocfg", gui=True, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
