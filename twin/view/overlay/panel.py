"""The legend and the live figures, in a panel that stays at the view's left edge."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from twin.config import Settings
from twin.view import palette
from twin.view.overlay import canvas, symbols
from twin.view.overlay.canvas import Drawing, Label, Shape
from twin.view.overlay.frame import Cell, Frame
from twin.view.overlay.symbols import CIRCLE, around
from twin.view.overlay.viewport import Viewport

WIDTH_PX = 300
_ROW_PX, _GAP_PX, _PAD_PX = 18, 9, 12
_MOST_CELLS = 6


class Mark(NamedTuple):
    """A part of a row's symbol: corners, or the two ends of a line, on the unit circle."""

    corners: list[canvas.Point]
    radius_px: float
    colour: str
    width_px: float = 0.0


class Row(NamedTuple):
    name: str
    text: str
    marks: Sequence[Mark] = ()
    is_heading: bool = False


_LINE = [(-1.0, 0.0), (1.0, 0.0)]


def rows(frame: Frame, settings: Settings, summary: Mapping[str, Any]) -> list[Row]:
    return [
        Row("time", f"SPS CYCLE {frame.cycle}, AT {frame.time_s:.2f} s", is_heading=True),
        *_legend(frame, settings),
        *_sharing(frame.cells, settings.coexistence.scheme),
        *_so_far(summary, settings.statistics.near_m),
    ]


def _legend(frame: Frame, settings: Settings) -> list[Row]:
    layers, found = settings.overlay, []
    count = Counter(vehicle.state or vehicle.role for vehicle in frame.vehicles.values())
    blue = palette.STATES["dedicated"].colour
    if layers.vehicles:
        for state, (colour, label) in palette.STATES.items():
            if state == "waiting" and settings.packets.model == "periodic":
                label = "waiting: no packet or no resource"
            dot = Mark(CIRCLE, symbols.LARGE_DOT_PX, colour)
            found.append(Row(state, f"{label} ({count[state]})", [dot]))
        frame_mark = Mark(symbols.DIAMOND, symbols.FRAME_PX, palette.INK)
        marks = [frame_mark, Mark(CIRCLE, symbols.LARGE_DOT_PX, blue)]
        found.append(Row("v2i", "framed: V2I user; plain: V2V sender", marks))
        for role in ("v2v_rx", "v2v_idle", "vanet", "none"):
            colour, label = palette.ROLES[role]
            marks = [Mark(_LINE, 9, palette.ROAD, 11), Mark(CIRCLE, symbols.SMALL_DOT_PX, colour)]
            found.append(Row(role, f"{label} ({count[role]})", marks))
    if layers.v2v_links:
        found.append(Row("v2v-link", "V2V link", [Mark(_LINE, 9, blue, symbols.V2V_LINK_PX)]))
    if layers.v2i_links:
        found.append(Row("v2i-link", "V2I link", [Mark(_LINE, 9, blue, symbols.V2I_LINK_PX)]))
    if layers.discs:
        rim = Mark(CIRCLE, 7, palette.DISC.colour, symbols.RIM_PX)
        marks = [Mark(CIRCLE, 7, palette.DISC_AREA), rim]
        found.append(Row("disc", f"{palette.DISC.label} (unlicensed)", marks))
    if layers.base_stations:
        colour, label = palette.BASE_STATION
        found.append(Row("station", label, [Mark(symbols.TRIANGLE, 8, colour)]))
    return found


def _sharing(cells: Sequence[Cell], scheme: str) -> list[Row]:
    served, users = sum(c.served_users for c in cells), sum(c.users for c in cells)
    active, unlicensed = sum(c.active for c in cells), sum(c.active_unlicensed for c in cells)
    found = [
        Row("scheme", f"UNLICENSED BAND: {scheme.upper()}", is_heading=True),
        Row("served", f"{served} of {users} users active"),
        Row("active", f"on {active} resources, {unlicensed} of them unlicensed"),
    ]
    listed = sorted(sorted(cells, key=lambda cell: -cell.users)[:_MOST_CELLS])
    for k, cell in enumerate(listed):
        text = f"cell {cell.cell}: {esss_state(cell)}, {cell.served_users}/{cell.users} active"
        found.append(Row(f"cell:{k}", text))
    if len(cells) > len(listed):
        idle = sum(cell.idle for cell in cells)
        found.append(Row("cells", f"the busiest of {len(cells)} cells, {idle} of them idle"))
    return found


def esss_state(cell: Cell) -> str:
    if not cell.cellular_ms:
        return "closed"
    return (
        f"channel {cell.channel}, {'idle' if cell.idle else 'shared' if cell.vanet_ms else 'taken'}"
    )


def _so_far(summary: Mapping[str, Any], near_m: float) -> list[Row]:
    vanet, packets = summary["vanet"], summary["cellular"]["packets"]
    shares = {
        **(
            {"delivery": ("cellular packets delivered", packets["delivery_ratio"])}
            if packets
            else {}
        ),
        "reception": (f"VANET received within {near_m:g} m", vanet["prr_near"]),
        "busy": ("VANET channel busy", vanet["cbr"]),
    }
    found = [Row("so-far", "THE RUN SO FAR", is_heading=True)]
    for name, (label, share) in shares.items():
        found.append(Row(name, f"{label}: {'no data' if share is None else f'{share:.1%}'}"))
    return found


def draw(table: Sequence[Row], view: Viewport) -> Drawing:
    drawing: Drawing = {}
    down_px = _PAD_PX - _GAP_PX - _ROW_PX / 2
    for row in table:
        down_px += _ROW_PX + _GAP_PX * row.is_heading
        for k, mark in enumerate(row.marks):
            points_px = around((_PAD_PX + 9, down_px), mark.corners, mark.radius_px)
            drawing[f"panel:{row.name}:{k}"] = Shape(
                [view.to_map(x, 2 * down_px - y) for x, y in points_px],
                mark.colour,
                canvas.PANEL_SYMBOLS + k,
                mark.width_px * view.m_per_px,
            )
        start_m = view.to_map(_PAD_PX + 26 * bool(row.marks), down_px)
        drawing[f"panel:{row.name}"] = Label(start_m, row.text, canvas.PANEL_SYMBOLS)
    bottom_px = down_px + _ROW_PX / 2 + _PAD_PX
    corners_px = [(-1, -1), (WIDTH_PX, -1), (WIDTH_PX, bottom_px), (-1, bottom_px), (-1, -1)]
    sheet_m = [view.to_map(*corner) for corner in corners_px]
    drawing["panel"] = Shape(sheet_m, palette.BACKGROUND, canvas.PANEL)
    drawing["panel:edge"] = Shape(sheet_m, palette.OUTLINE, canvas.PANEL_SYMBOLS, view.m_per_px)
    return drawing
