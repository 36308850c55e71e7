"""The legend and the live figures, in a panel that stays at the view's left edge."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from twin.config.settings import Overlay, Settings
from twin.view import palette
from twin.view.overlay import canvas, symbols
from twin.view.overlay.canvas import Drawing, Label, Shape
from twin.view.overlay.frame import Cell, Frame
from twin.view.overlay.symbols import CIRCLE, around
from twin.view.overlay.viewport import Viewport

WIDTH_PX = 300
_ROW_PX, _GAP_PX, _PAD_PX = 18, 8, 12
_MOST_CELLS = 6


class Mark(NamedTuple):
    """A part of a row's symbol: corners, or the two ends of a line, on the unit circle."""

    corners: tuple[canvas.Point, ...]
    radius_px: float
    colour: str
    width_px: float = 0.0


class Row(NamedTuple):
    name: str
    text: str
    marks: Sequence[Mark] = ()
    is_heading: bool = False


_LINE = ((-1.0, 0.0), (1.0, 0.0))
_ROAD = Mark(_LINE, 9, palette.ROAD, 13)
_SERVED = palette.STATES["dedicated"].colour


def rows(frame: Frame, settings: Settings, summary: Mapping[str, Any]) -> list[Row]:
    has_packets = settings.packets.model == "periodic"
    return [
        Row("time", f"Scheduling cycle {frame.cycle}, at {frame.time_s:.3f} s", is_heading=True),
        *(_vehicle_legend(frame, has_packets) if settings.overlay.vehicles else ()),
        *_map_legend(settings.overlay),
        *_sharing(frame.cells, settings.coexistence.scheme),
        *_so_far(summary, settings.statistics.near_m),
    ]


def _vehicle_legend(frame: Frame, has_packets: bool) -> list[Row]:
    count = Counter(vehicle.state or vehicle.role for vehicle in frame.vehicles.values())
    found = [Row("senders", "CELLULAR SENDERS", is_heading=True)]
    for state, (colour, label) in palette.STATES.items():
        waits = state == "waiting"
        text = "waiting: no packet or resource" if waits and has_packets else label
        dot = Mark(CIRCLE, symbols.MEDIUM_DOT_PX if waits else symbols.LARGE_DOT_PX, colour)
        found.append(Row(state, f"{text} · {count[state]}", [_ROAD, dot]))
    diamond = Mark(symbols.DIAMOND, symbols.FRAME_PX, palette.INK)
    marks = [diamond, Mark(CIRCLE, symbols.LARGE_DOT_PX, _SERVED)]
    found.append(Row("v2i", "in a diamond: V2I; without: V2V", marks))
    found.append(Row("others", "OTHER VEHICLES", is_heading=True))
    for role in ("v2v_rx", "v2v_idle", "vanet", "none"):
        colour, label = palette.ROLES[role]
        dot = Mark(CIRCLE, symbols.SMALL_DOT_PX, colour)
        found.append(Row(role, f"{label} · {count[role]}", [_ROAD, dot]))
    return found


def _map_legend(layers: Overlay) -> list[Row]:
    found = []
    if layers.v2v_links:
        found.append(Row("v2v-link", "V2V link", [Mark(_LINE, 9, _SERVED, symbols.V2V_LINK_PX)]))
    if layers.v2i_links:
        found.append(Row("v2i-link", "V2I link", [Mark(_LINE, 9, _SERVED, symbols.HAIRLINE_PX)]))
    if layers.discs:
        rim = Mark(CIRCLE, 7, palette.DISC.colour, symbols.RIM_PX)
        marks = [Mark(CIRCLE, 7, palette.DISC_AREA), rim]
        found.append(Row("disc", f"{palette.DISC.label} (unlicensed)", marks))
    if layers.base_stations:
        colour, label = palette.BASE_STATION
        found.append(
            Row("station", f"{label}, with cell and channel", [Mark(symbols.TRIANGLE, 8, colour)])
        )
    return [Row("map", "ON THE MAP", is_heading=True), *found] if found else []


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
        state = f"channel {cell.channel}, {cell.sharing}"
        text = f"cell {cell.cell}: {state}, {cell.served_users}/{cell.users} active"
        found.append(Row(f"cell:{k}", text))
    if len(cells) > len(listed):
        idle = sum(cell.idle for cell in cells)
        found.append(Row("cells", f"the busiest of {len(cells)} cells, {idle} of them idle"))
    return found


def _so_far(summary: Mapping[str, Any], near_m: float) -> list[Row]:
    vanet, packets = summary["vanet"], summary["cellular"]["packets"]
    shares = {
        "reception": (f"VANET received within {near_m:g} m", vanet["prr_near"]),
        "busy": ("VANET channel busy", vanet["cbr"]),
    }
    if packets:
        shares = {"delivery": ("cellular packets delivered", packets["delivery_ratio"])} | shares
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
            drawing[f"panel:{row.name}:{k}"] = _symbol(mark, k, down_px, view)
        start_m = view.to_map(_PAD_PX + 26 * bool(row.marks), down_px + canvas.TEXT_RISE_PX)
        drawing[f"panel:{row.name}"] = Label(start_m, row.text, canvas.PANEL_SYMBOLS)
    bottom_px = down_px + _ROW_PX / 2 + _PAD_PX
    corners_px = [(-1, -1), (WIDTH_PX, -1), (WIDTH_PX, bottom_px), (-1, bottom_px), (-1, -1)]
    sheet_m = [view.to_map(*corner) for corner in corners_px]
    drawing["panel"] = Shape(sheet_m, palette.BACKGROUND, canvas.PANEL)
    drawing["panel:edge"] = Shape(sheet_m, palette.OUTLINE, canvas.PANEL_SYMBOLS, view.m_per_px)
    return drawing


@lru_cache(maxsize=64)  # they stay as they are until the view moves
def _symbol(mark: Mark, order: int, down_px: float, view: Viewport) -> Shape:
    points_px = around((0, 0), mark.corners, mark.radius_px)
    points_m = [view.to_map(_PAD_PX + 9 + x, down_px - y) for x, y in points_px]
    return Shape(points_m, mark.colour, canvas.PANEL_SYMBOLS + order, mark.width_px * view.m_per_px)
