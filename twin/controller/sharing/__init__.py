"""The schemes by which cells share the unlicensed band, by name."""

from twin.controller.sharing.baselines import AlwaysOn, FixedDuty, Off
from twin.controller.sharing.esss import Esss
from twin.controller.sharing.scheme import Scheme

SCHEMES: dict[str, type[Scheme]] = {
    "esss": Esss,
    "off": Off,
    "always-on": AlwaysOn,
    "fixed-duty": FixedDuty,
}
