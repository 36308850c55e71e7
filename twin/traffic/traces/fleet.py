"""The class and role of a trace's vehicles, from its scenario's route and additional files."""

from collections.abc import Iterable
from pathlib import Path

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


class Fleet:
    """Without files it knows SUMO's own default types; any other is a passenger car."""

    def __init__(self, files: Iterable[Path] = ()) -> None:
        self._classes = dict(_SUMO_TYPES)
        self._roles: dict[tuple[str, str], str] = {}  # by (element, id)
        for path in files:
            self._read(path)

    def is_vehicle_type(self, type_id: str | None) -> bool:
        return self._classes.get(type_id or "") not in ("pedestrian", "container")

    def knows(self, type_id: str | None) -> bool:
        return self._declared(type_id) in self._classes

    def introduce(self, name: str, type_id: str | None) -> Newcomer:
        type_id = self._declared(type_id)
        flow = name.rpartition(".")[0]
        owners = (("vehicle", name), ("trip", name), ("flow", flow), ("vType", type_id))
        role = next(filter(None, map(self._roles.get, owners)), None)
        return Newcomer(name, self._classes.get(type_id, _DEFAULT_CLASS), role)

    def _declared(self, type_id: str | None) -> str:
        """SUMO calls a type that was changed for one vehicle TYPE@VEHICLE."""
        return type_id if type_id in self._classes else (type_id or "").partition("@")[0]

    def _read(self, path: Path) -> None:
        nest: list[tuple[str, str]] = []
        for depth, name, attributes in tags(path):
            nest[depth:] = [(name, attributes.get("id", ""))]
            if name == "vType" and "id" in attributes:
                type_id = attributes["id"]
                # A type may be declared as a copy of another.
                base = attributes.get("refId", type_id)
                given = attributes.get("vClass", self._classes.get(base, _DEFAULT_CLASS))
                self._classes[type_id] = _RENAMED_CLASSES.get(given, given)
                if role := self._roles.get((name, base)):
                    self._roles[name, type_id] = role
            elif name == "param" and attributes.get("key") == ROLE_PARAMETER:
                self._roles[nest[depth - 1]] = attributes.get("value", "")
            elif name == "include" and "href" in attributes:
                self._read(path.parent / attributes["href"])
