"""The sidelink's resource grid, along the view's lower edge."""

from collections import defaultdict
from collections.abc import Mapping

from twin.view import palette
from twin.view.collisions import WINDOW_S, slots_in_window
from twin.view.overlay import canvas
from twin.view.overlay.canvas import Drawing, Label, Shape
from twin.view.overlay.frame import Frame, Sent, worst_of
from twin.view.overlay.viewport import Viewport

_PAD_PX, _TITLE_PX, _GRID_PX = 10, 22, 70
HEIGHT_PX = _TITLE_PX + _GRID_PX + _PAD_PX


def draw(frame: Frame, pool: Mapping[str, int], view: Viewport, left_px: float) -> Drawing:
    """Of the senders in view. A resource that several use has the colour of the worst."""
    slots, subchannels = slots_in_window(pool["slot_us"]), pool["subchannels"]
    slot_px = (view.width_px - left_px - 2 * _PAD_PX) / slots
    if slot_px <= 1:
        return {}
    users: dict[tuple[int, int], list[Sent]] = defaultdict(list)
    for vehicle in frame.vehicles.values():
        for sent in vehicle.sent if view.shows(vehicle.point_m) else ():
            for subchannel in range(sent.subchannel, sent.subchannel + sent.subchannels):
                users[sent.place, subchannel].append(sent)

    def box(x0: float, y0: float, x1: float, y1: float, colour: str, layer: int) -> Shape:
        corners_px = (x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)
        return Shape([view.to_map(*corner) for corner in corners_px], colour, layer)

    top_px, row_px = view.height_px - HEIGHT_PX, _GRID_PX / subchannels
    west_px, south_px = left_px + _PAD_PX, view.height_px - _PAD_PX
    title = (
        f"SIDELINK RESOURCES of the senders in view: {1000 * WINDOW_S:g} ms across, "
        f"{subchannels} subchannels up"
    )
    title_m = view.to_map(west_px, top_px + _TITLE_PX / 2 + canvas.TEXT_RISE_PX)
    sheet_px = left_px, top_px, view.width_px + 1, view.height_px + 1
    grid_px = west_px, south_px - _GRID_PX, west_px + slots * slot_px, south_px
    drawing: Drawing = {
        "pool": box(*sheet_px, palette.BACKGROUND, canvas.PANEL),
        "pool:title": Label(title_m, title, canvas.PANEL_SYMBOLS),
        "pool:free": box(*grid_px, palette.BUILDING, canvas.PANEL_SYMBOLS),
    }
    for (place, subchannel), sharing in users.items():
        x_px, y_px = west_px + place * slot_px, south_px - subchannel * row_px
        colour = palette.COLLISIONS[worst_of(sharing)].colour
        corners_px = x_px, y_px - row_px + 1, x_px + slot_px - 1, y_px
        drawing[f"pool:{place}:{subchannel}"] = box(*corners_px, colour, canvas.PANEL_SYMBOLS + 1)
    return drawing
