"""The class and role of a trace's vehicles, from its scenario's route and additional files."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from twin.traffic.clock import text_to_us
from twin.traffic.roster import ROLE_PARAMETER
from twin.traffic.source import Newcomer
from twin.traffic.xmlfiles import tags

_DEFAULT_CLASS = "passenger"
_SUMO_TYPES = {
    "DEFAULT_VEHTYPE": _DEFAULT_CLASS,
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_CONTAINERTYPE": "container",
}
# Old names that SUMO still reads, and reports by the new ones.
_RENAMED_CLASSES = {
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "public_transport": "bus",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}
_PERSONS = ("person", "personFlow", "container", "containerFlow")
_VEHICLES = ("vehicle", "trip", "flow")


@dataclass(slots=True)
class _Declared:
    """A vehicle or a flow in the routes."""

    depart_us: int = 0
    type_id: str = ""
    role: str | None = None


class Fleet:
    """Without files it knows SUMO's own default types; any other is a passenger car."""

    def __init__(self, files: Iterable[Path] = ()) -> None:
        self._classes = dict(_SUMO_TYPES)
        self._type_roles: dict[str, str] = {}
        # By id; a flow's ends in a point. An id may be used again after its vehicle has arrived.
        self._vehicles: dict[str, list[_Declared]] = {}
        self._persons: set[str] = set()
        for path in files:
            self._read(path)

    def is_person(self, name: str, type_id: str) -> bool:
        """Or a container."""
        if self._classes.get(type_id, type_id.lower()) in ("pedestrian", "person", "container"):
            return True
        keys = name, _flow(name)
        return not self._persons.isdisjoint(keys) and self._vehicles.keys().isdisjoint(keys)

    def type_of(self, name: str, type_id: str, time_us: int) -> str:
        """The trace's, or else the routes'. SUMO calls a type changed for one vehicle TYPE@ID."""
        if not type_id:
            return self._declared(name, time_us).type_id
        return type_id if type_id in self._classes else type_id.partition("@")[0]

    def knows(self, type_id: str) -> bool:
        return type_id in self._classes

    def use_of(self, name: str, time_us: int) -> int:
        """Which of the routes' vehicles with this id is on the road, counted from 0."""
        uses = self._vehicles.get(name, ())
        return sum(use.depart_us <= time_us for use in uses[1:]) if len(uses) > 1 else 0

    def introduce(self, name: str, type_id: str, time_us: int) -> Newcomer:
        type_id = self.type_of(name, type_id, time_us)
        role = self._declared(name, time_us).role or self._type_roles.get(type_id) or None
        return Newcomer(name, self._classes.get(type_id, _DEFAULT_CLASS), role)

    def _declared(self, name: str, time_us: int) -> _Declared:
        uses = self._vehicles.get(name) or self._vehicles.get(_flow(name)) or [_Declared()]
        return uses[self.use_of(name, time_us)]

    def _read(self, path: Path) -> None:
        nest: list[tuple[str, str]] = []
        for depth, name, attributes in tags(path):
            key = attributes.get("id", "") + "." * name.lower().endswith("flow")
            nest[depth:] = [(name, key)]
            if name == "vType" and key:
                # A type may be declared as a copy of another.
                base = attributes.get("refId", key)
                given = attributes.get("vClass", self._classes.get(base, _DEFAULT_CLASS))
                self._classes[key] = _RENAMED_CLASSES.get(given, given)
                if role := self._type_roles.get(base):
                    self._type_roles[key] = role
            elif name in _VEHICLES:
                use = _Declared(_depart_us(attributes), attributes.get("type", "DEFAULT_VEHTYPE"))
                self._vehicles.setdefault(key, []).append(use)
            elif name in _PERSONS:
                self._persons.add(key)
            elif name == "param" and attributes.get("key") == ROLE_PARAMETER:
                element, owner = nest[depth - 1]
                if element == "vType":
                    self._type_roles[owner] = attributes.get("value", "")
                elif element in _VEHICLES:
                    self._vehicles[owner][-1].role = attributes.get("value")
            elif name == "include" and "href" in attributes:
                self._read(path.parent / attributes["href"])


def _flow(name: str) -> str:
    return name[: name.rfind(".") + 1]


def _depart_us(attributes: dict[str, str]) -> int:
    try:
        return text_to_us(attributes.get("depart", "0"))
    except ValueError:  # such as "triggered"
        return 0
