"""The schemes by which cells share the unlicensed band, by name."""

from twin.controller.sharing.baselines import AlwaysOn, FixedDuty, Off
from twin.controller.sharing.csat import Csat
from twin.controller.sharing.esss import Esss
from twin.controller.sharing.lbt import Lbt
from twin.controller.sharing.own import Own, Policy
from twin.controller.sharing.scheme import Scheme, Sharing
from twin.numerics.work import Work

SCHEMES: dict[str, type[Scheme]] = {
    "esss": Esss,
    "off": Off,
    "always-on": AlwaysOn,
    "fixed-duty": FixedDuty,
    "csat": Csat,
    "lbt": Lbt,
}


def start_scheme(name: str, policy: Policy | None, sharing: Sharing, work: Work) -> Scheme:
    return Own(sharing, work, policy) if policy else SCHEMES[name](sharing, work)
