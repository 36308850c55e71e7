"""What sumo-gui holds of the overlay, so that a frame sends only what has changed."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from traci import constants as tc

from twin.view import palette
from twin.view.overlay import batch as wire
from twin.view.overlay.batch import POI, POLYGON, VEHICLE, Batch

PREFIX = "twin:"  # of every shape's id
TEXT_PARAMETER = "twin.text"  # scheme.xml shows it at a POI
TEXT_RISE_PX = 10

# SUMO's layers. Roads lie near 0 and vehicles near 100. Whatever is translucent erases what lies
# below it and is drawn later, so all is opaque.
BUILDINGS, DISC_EDGES, DISC_AREAS = -200, -101, -100
DISC_RIMS, V2I_LINKS, V2V_LINKS, FRAMES = 20, 21, 22, 23
STATIONS, PANEL, PANEL_SYMBOLS = 900, 1000, 1001

Point = tuple[float, float]


class Shape(NamedTuple):
    """A filled polygon or, given a width, a line. Its name fixes its layer and which it is."""

    points_m: Sequence[Point]
    colour: str
    layer: int
    width_m: float = 0.0


class Label(NamedTuple):
    """A line of text of constant size, which starts TEXT_RISE_PX above `point_m`."""

    point_m: Point
    text: str
    layer: int


class Look(NamedTuple):
    """Of a vehicle."""

    colour: str | None
    parameters: Mapping[str, str]


Drawing = dict[str, Shape | Label]
_UNTOUCHED = Look(None, {})


class Canvas:
    def __init__(self, sumo: Any) -> None:
        self._sumo, self._batch = sumo, Batch(sumo)
        self._drawing: Drawing = {}
        self._looks: Mapping[str, Look] = {}

    def fade_scenery(self, buildings_m: Sequence[Sequence[Point]]) -> None:
        """Turn the scenario's polygons into outlines: TraCI cannot move them below the discs."""
        for name in self._sumo.polygon.getIDList():
            self._batch.set(POLYGON, tc.VAR_FILL, name, wire.integer(False))
            self._batch.set(POLYGON, tc.VAR_COLOR, name, wire.colour(palette.OUTLINE))
            self._batch.set(POLYGON, tc.VAR_WIDTH, name, wire.double(0.3))
        for name in self._sumo.poi.getIDList():  # they would pass for vehicles
            self._batch.set(POI, tc.VAR_COLOR, name, wire.colour(palette.OUTLINE))
        for k, ring_m in enumerate(buildings_m):
            self._add(f"{PREFIX}building:{k}", Shape(ring_m, palette.BUILDING, BUILDINGS))
        self._batch.send()

    def show(self, drawing: Drawing, looks: Mapping[str, Look]) -> None:
        """Replace the last frame."""
        for name, old in self._drawing.items():
            if name not in drawing:
                domain = POLYGON if isinstance(old, Shape) else POI
                self._batch.set(domain, tc.REMOVE, PREFIX + name, wire.integer(0))
        for name, new in drawing.items():
            match self._drawing.get(name), new:
                case Shape() as old, Shape():
                    self._change_shape(PREFIX + name, old, new)
                case Label() as old, Label():
                    self._change_label(PREFIX + name, old, new)
                case _:
                    self._add(PREFIX + name, new)
        for name, look in looks.items():
            if look != (before := self._looks.get(name, _UNTOUCHED)):
                self._change_vehicle(name, before, look)
        self._batch.send()
        self._drawing, self._looks = drawing, looks

    def _add(self, name: str, item: Shape | Label) -> None:
        kind, layer = wire.text("twin"), wire.integer(item.layer)
        if isinstance(item, Shape):
            # SUMO lays a line's "width" on either side of it.
            filled, width = wire.byte(not item.width_m), wire.double(item.width_m / 2)
            values = wire.colour(item.colour), filled, layer, wire.points(item.points_m), width
            self._batch.set(POLYGON, tc.ADD, name, wire.compound(kind, *values))
        else:
            unseen, place = wire.colour(palette.BACKGROUND, 0), wire.position(*item.point_m)
            self._batch.set(POI, tc.ADD, name, wire.compound(kind, unseen, layer, place))
            self._change_label(name, item._replace(text=""), item)

    def _change_shape(self, name: str, old: Shape, new: Shape) -> None:
        if new.points_m != old.points_m:
            self._batch.set(POLYGON, tc.VAR_SHAPE, name, wire.points(new.points_m))
        if new.colour != old.colour:
            self._batch.set(POLYGON, tc.VAR_COLOR, name, wire.colour(new.colour))
        if new.width_m != old.width_m:
            self._batch.set(POLYGON, tc.VAR_WIDTH, name, wire.double(new.width_m / 2))

    def _change_label(self, name: str, old: Label, new: Label) -> None:
        if new.point_m != old.point_m:
            self._batch.set(POI, tc.VAR_POSITION, name, wire.position(*new.point_m))
        if new.text != old.text:
            # SUMO centres a single line, and aligns several to the left.
            self._batch.set_parameter(POI, name, TEXT_PARAMETER, f" \n{new.text}")

    def _change_vehicle(self, name: str, old: Look, new: Look) -> None:
        if new.colour and new.colour != old.colour:
            self._batch.set(VEHICLE, tc.VAR_COLOR, name, wire.colour(new.colour))
        for key, value in new.parameters.items():
            if value != old.parameters.get(key):
                self._batch.set_parameter(VEHICLE, name, key, value)
