"""A frame on the map: vehicles, links, discs and base stations."""

from collections.abc import Sequence
from functools import lru_cache

from scipy.spatial import KDTree

from twin.config.settings import Overlay
from twin.view import palette
from twin.view.overlay import canvas, symbols
from twin.view.overlay.canvas import Drawing, Label, Look, Point, Shape
from twin.view.overlay.frame import Frame, Resource, Sent, worst_of
from twin.view.overlay.symbols import around

DOT_PARAMETER = "radio.dot"  # scheme.xml sizes a vehicle by it
_DOTS = {
    "dedicated": "3",
    "unlicensed": "3",
    "failed": "3",
    "waiting": "2",
    "quiet": "2",
    None: "1",
}
_LARGE_DISC_PX = 20
_CAPTION_PX = 100


def looks(frame: Frame, layers: Overlay) -> dict[str, Look]:
    coloured, described = layers.vehicles, layers.parameters
    return {
        name: _sidelink_look(v.sent, coloured, described)
        if v.role == "sidelink"
        else _look(
            v.role, v.peer, v.cell, v.channel, v.state, tuple(v.resources), coloured, described
        )
        for name, v in frame.vehicles.items()
    }


def _sidelink_look(sent: Sequence[Sent], coloured: bool, described: bool) -> Look:
    collision = worst_of(sent)
    parameters = {DOT_PARAMETER: "3" if collision == "near" else "2"} if coloured else {}
    if described:
        places = [f"slot {s.place} subchannel {s.subchannel} ({s.subchannels} wide)" for s in sent]
        parameters |= {
            "radio.role": "sidelink",
            "radio.state": collision if sent else "quiet",
            "radio.resources": ", ".join(places),
            "radio.collided": ", ".join(f"{s.collided} of {s.receivers}" for s in sent),
        }
    return Look(palette.COLLISIONS[collision].colour if coloured else None, parameters)


@lru_cache(maxsize=4096)  # most vehicles look as they did a step ago
def _look(
    role: str,
    peer: str | None,
    cell: int,
    channel: int | None,
    state: str | None,
    resources: tuple[Resource, ...],
    coloured: bool,
    described: bool,
) -> Look:
    swatch = palette.STATES[state] if state else palette.ROLES[role]
    parameters = {DOT_PARAMETER: _DOTS[state]} if coloured else {}
    if described:
        places = [f"subframe {r.subframe} subchannel {r.subchannel} ({r.band})" for r in resources]
        parameters |= {
            "radio.role": role,
            "radio.peer": peer or "",
            "radio.cell": str(cell) if state else "",
            "radio.channel": "" if channel is None else str(channel),
            "radio.state": state or "",
            "radio.resources": ", ".join(places),
            "radio.sinr_db": ", ".join([f"{r.sinr_db:.1f}" for r in resources]),
            "radio.mcs": ", ".join([str(r.mcs) for r in resources if r.mcs is not None]),
            "radio.tx_power_dbm": ", ".join([f"{r.tx_power_dbm:.1f}" for r in resources]),
        }
    return Look(swatch.colour if coloured else None, parameters)


def users(frame: Frame, layers: Overlay, stations_m: Sequence[Point], m_per_px: float) -> Drawing:
    """What belongs to the cellular transmitters. Only one with a resource has a link."""
    drawing: Drawing = {}
    for name, vehicle in frame.vehicles.items():
        if vehicle.state is None:
            continue
        here_m, is_v2i = vehicle.point_m, vehicle.role == "v2i"
        colour = palette.STATES[vehicle.state].colour
        if is_v2i and layers.vehicles:
            points_m = around(here_m, palette.V2I_FRAME, symbols.FRAME_PX * m_per_px)
            drawing[f"v2i-user:{name}"] = Shape(points_m, palette.INK, canvas.FRAMES)
        if not vehicle.resources:
            continue
        if is_v2i and layers.v2i_links:
            ends_m, width_m = (here_m, stations_m[vehicle.cell]), symbols.HAIRLINE_PX * m_per_px
            drawing[f"v2i:{name}"] = Shape(ends_m, colour, canvas.V2I_LINKS, width_m)
        if vehicle.peer is not None and layers.v2v_links:
            ends_m = here_m, frame.vehicles[vehicle.peer].point_m
            width_m = symbols.V2V_LINK_PX * m_per_px
            drawing[f"v2v:{name}"] = Shape(ends_m, colour, canvas.V2V_LINKS, width_m)
        radii_m = [r.radius_m for r in vehicle.resources if r.band == "unlicensed"]
        if layers.discs and any(radii_m):
            drawing |= _disc(name, here_m, max(radii_m), m_per_px)
    return drawing


def _disc(name: str, centre_m: Point, radius_m: float, m_per_px: float) -> Drawing:
    """Its area lies under the roads, so a small one needs a bold rim over them.

    Bold rims of large discs would bury the map: theirs lie under the areas, and edge their union.
    """
    ring_m = around(centre_m, symbols.CIRCLE, radius_m)
    bold_m, thin_m = symbols.RIM_PX * m_per_px, symbols.HAIRLINE_PX * m_per_px
    drawing: Drawing = {f"disc:{name}": Shape(ring_m, palette.DISC_AREA, canvas.DISC_AREAS)}
    if radius_m < _LARGE_DISC_PX * m_per_px:
        drawing[f"rim:{name}"] = Shape(ring_m, palette.DISC.colour, canvas.DISC_RIMS, bold_m)
    else:
        drawing[f"rim:{name}"] = Shape(ring_m, palette.DISC_RIM, canvas.DISC_RIMS, thin_m)
        drawing[f"edge:{name}"] = Shape(ring_m, palette.DISC.colour, canvas.DISC_EDGES, 2 * bold_m)
    return drawing


class Stations:
    """The base stations, each with the state of its unlicensed channel where there is room."""

    def __init__(self, points_m: Sequence[Point]) -> None:
        self.points_m = points_m
        self._room_m = KDTree(points_m).query(points_m, k=2)[0][:, 1]

    def draw(self, frame: Frame, m_per_px: float) -> Drawing:
        drawing: Drawing = {}
        for cell, (x_m, y_m), room_m in zip(frame.cells, self.points_m, self._room_m, strict=True):
            size_px = symbols.STATION_PX * (1 if cell.users else 0.6)
            mast_m = around((x_m, y_m), palette.STATION_SHAPE, size_px * m_per_px)
            drawing[f"station:{cell.cell}"] = Shape(mast_m, palette.BLACK, canvas.STATIONS)
            if room_m > _CAPTION_PX * m_per_px:
                start_m = x_m + 12 * m_per_px, y_m + 9 * m_per_px
                caption = f"{cell.cell}: ch {cell.channel} {cell.sharing}"
                drawing[f"caption:{cell.cell}"] = Label(start_m, caption, canvas.STATIONS)
        return drawing
