"""The legend and the live figures, in a panel that stays at the view's left edge."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from twin.config.settings import Overlay, Settings
from twin.view import palette, wording
from twin.view.overlay import canvas, symbols
from twin.view.overlay.canvas import Drawing, Label, Shape
from twin.view.overlay.frame import Cell, Frame, worst_of
from twin.view.overlay.symbols import CIRCLE, around
from twin.view.overlay.viewport import Viewport

WIDTH_PX = 300
_ROW_PX, _GAP_PX, _PAD_PX = 17, 6, 10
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
    present = wording.technologies(dict(settings.roles), summary)
    has_cells = "cellular" in present
    title = f"Scheduling cycle {frame.cycle}, at" if has_cells else "At"
    found = [Row("time", f"{title} {frame.time_s:.3f} s", is_heading=True)]
    if settings.overlay.vehicles:
        count = Counter(vehicle.state or vehicle.role for vehicle in frame.vehicles.values())
        found += _cellular_legend(count) if has_cells else []
        found += _sidelink_legend(frame) if "sidelink" in present else []
        found += _others_legend(count, present)
    if has_cells:
        found += _map_legend(settings.overlay)
        found += _sharing(frame.cells, Path(settings.coexistence.scheme).name)
    return found + _so_far(summary, settings, present)


def _cellular_legend(count: Counter[str]) -> list[Row]:
    found = [Row("senders", "CELLULAR SENDERS", is_heading=True)]
    for state, (colour, label) in palette.STATES.items():
        has_resource = state not in ("waiting", "quiet")
        dot = Mark(CIRCLE, symbols.LARGE_DOT_PX if has_resource else symbols.MEDIUM_DOT_PX, colour)
        found.append(Row(state, f"{label} · {count[state]}", [_ROAD, dot]))
    diamond = Mark(palette.V2I_FRAME, symbols.FRAME_PX, palette.INK)
    marks = [diamond, Mark(CIRCLE, symbols.LARGE_DOT_PX, _SERVED)]
    found.append(Row("v2i", palette.V2I_LABEL, marks))
    return found


def _sidelink_legend(frame: Frame) -> list[Row]:
    count = Counter(worst_of(v.sent) for v in frame.vehicles.values() if v.role == "sidelink")
    found = [Row("sidelink", "SIDELINK, IN THE LAST 100 MS", is_heading=True)]
    for collision, (colour, label) in palette.COLLISIONS.items():
        radius_px = symbols.LARGE_DOT_PX if collision == "near" else symbols.MEDIUM_DOT_PX
        marks = [_ROAD, Mark(CIRCLE, radius_px, colour)]
        found.append(Row(collision, f"{label} · {count[collision]}", marks))
    return found


def _others_legend(count: Counter[str], present: set[str]) -> list[Row]:
    found = [
        Row("others", "VEHICLES" if present == {"vanet"} else "OTHER VEHICLES", is_heading=True)
    ]
    needs = {"v2v_rx": "cellular", "v2v_idle": "cellular", "vanet": "vanet"}
    for role in [*(role for role in needs if needs[role] in present), "none"]:
        colour, label = palette.ROLES[role]
        dot = Mark(CIRCLE, symbols.SMALL_DOT_PX, colour)
        found.append(Row(role, f"{label} · {count[role]}", [_ROAD, dot]))
    return found


def _map_legend(layers: Overlay) -> list[Row]:
    found = []
    if layers.v2v_links:
        found.append(
            Row("v2v-link", "V2V link (thick)", [Mark(_LINE, 9, _SERVED, symbols.V2V_LINK_PX)])
        )
    if layers.v2i_links:
        found.append(
            Row("v2i-link", "V2I link (thin)", [Mark(_LINE, 9, _SERVED, symbols.HAIRLINE_PX)])
        )
    if layers.discs:
        rim = Mark(CIRCLE, 7, palette.DISC.colour, symbols.RIM_PX)
        marks = [Mark(CIRCLE, 7, palette.DISC_AREA), rim]
        found.append(Row("disc", f"{palette.DISC.label} (unlicensed)", marks))
    if layers.base_stations:
        colour, label = palette.BASE_STATION
        found.append(
            Row(
                "station",
                f"{label}, with cell and channel",
                [Mark(palette.STATION_SHAPE, 8, colour)],
            )
        )
    return [Row("map", "ON THE MAP", is_heading=True), *found] if found else []


def _sharing(cells: Sequence[Cell], scheme: str) -> list[Row]:
    served, asked = sum(c.served_users for c in cells), sum(c.asking_users for c in cells)
    active, unlicensed = sum(c.active for c in cells), sum(c.active_unlicensed for c in cells)
    found = [
        Row("scheme", f"THIS CYCLE, UNDER {scheme.upper()}", is_heading=True),
        Row("served", f"{served} served of {asked} users that asked"),
        Row("active", f"{active} active pairs, {unlicensed} of them unlicensed"),
    ]
    listed = sorted(sorted(cells, key=lambda cell: -cell.users)[:_MOST_CELLS])
    for k, cell in enumerate(listed):
        state = f"ch {cell.channel} {cell.sharing}"
        text = f"cell {cell.cell}: {state}, {cell.served_users} of {cell.asking_users} served"
        found.append(Row(f"cell:{k}", text))
    if len(cells) > len(listed):
        in_use = [cell for cell in cells if cell.users]
        found.append(Row("cells", f"the busiest of {len(cells)} cells; {len(in_use)} have users"))
        idle = sum(cell.idle for cell in in_use)
        found.append(Row("idle", f"{idle} of those {len(in_use)} have an idle channel"))
    return found


def _so_far(summary: Mapping[str, Any], settings: Settings, present: set[str]) -> list[Row]:
    def share(name: str, label: str, value: float | None) -> Row:
        return Row(name, f"{label}: {'no data' if value is None else f'{value:.1%}'}")

    vanet, packets = summary["vanet"], summary["cellular"]["packets"]
    found = [
        Row("so-far", "THE RUN SO FAR", is_heading=True),
        share("equipped", "motor vehicles with a radio", summary["vehicles"]["equipped_share"]),
    ]
    if packets and "cellular" in present:
        found.append(share("delivery", "cellular packets delivered", packets["delivery_ratio"]))
        found.append(Row("settled", "   of those delivered or lost"))
    if lbt := summary.get("lbt"):
        found.append(share("lbt", "unlicensed pairs that won no access", lbt["failed_share"]))
    near = f"received within {settings.statistics.near_m:g} m"
    if "vanet" in present:
        received = f"VANET {near}"
        if same_channel := wording.same_channel(settings.vanet.channel_weights):
            found.append(Row("reception-range", received))
            received = f"  {same_channel}"
        found.append(share("reception", received, vanet["prr_near"]))
        if same_channel:
            worst = vanet["worst_channel"]["prr_near"]
            found.append(share("worst", "   on the worst channel", worst))
        if settings.vanet.dcc != "off" and (rate := vanet["messages_per_s"]) is not None:
            found.append(Row("rate", f"a VANET station sends {rate:.1f} frames/s"))
        found.append(share("busy", "a VANET station's channel busy", vanet["cbr"]))
    if sidelink := summary.get("sidelink"):
        found.append(share("sidelink-reception", f"sidelink {near}", sidelink["prr_near"]))
        found.append(share("sidelink-busy", "its subchannels sensed busy", sidelink["cbr"]))
    if "cellular" not in present:  # which leaves the room
        for name in sorted(present, reverse=True):
            found += _reach(name, summary[name], named=len(present) > 1)
    if wording.left_out(settings.statistics.margin_m, settings.vanet.second_network_load):
        found.append(Row("left-out", "   (the settings leave some stations out)"))
    return found


def _reach(technology: str, figures: Mapping[str, Any], named: bool) -> list[Row]:
    gap_ms = figures["reception_gap_ms"]
    gap = "no data" if gap_ms is None else f"{gap_ms:.0f} ms"
    whose = {"vanet": "VANET ", "sidelink": "sidelink "}[technology] * named
    return [
        Row(f"{technology}-range", f"{whose}range at 90%: {wording.range_90(figures)}"),
        Row(f"{technology}-gap", f"{whose}gap between receptions: {gap}"),
    ]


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
