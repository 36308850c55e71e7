"""A published 802.11p curve, and the configuration that it was simulated with."""

from typing import Any, NamedTuple


class Configuration(NamedTuple):
    """The values that tell one curve from another."""

    veh_per_km: float
    rate_mbps: float
    pkt_per_s: float
    tx_dbm: float
    payload_bytes: float

    @property
    def name(self) -> str:
        return "{:g} veh/km, {:g} Mbit/s, {:g}/s, {:g} dBm, {:g} B".format(*self)

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "scenario.vehicles_per_km": self.veh_per_km,
            "vanet.rate_mbps": self.rate_mbps,
            "vanet.packets_per_s": self.pkt_per_s,
            "vanet.tx_power_dbm": self.tx_dbm,
            "vanet.min_bytes": self.payload_bytes,
            "vanet.max_bytes": self.payload_bytes,
        }


class Curve(NamedTuple):
    pdr: dict[float, float]  # by distance in metres
    cbr: float | None
