"""The settings of roadside units, and of the application that runs on them and on vehicles."""

from typing import Literal, Self

from pydantic import model_validator

from twin.config.fields import Section, decibels, setting

Point = tuple[float, float]
MAX_UNITS = 10_000


class Roadside(Section):
    positions_m: tuple[Point, ...] = setting((), "m", "units as [x, y]", max_length=MAX_UNITS)
    positions_lonlat: tuple[Point, ...] = setting(
        (), "degrees", "units as [longitude, latitude]", max_length=MAX_UNITS
    )
    technology: Literal["auto", "vanet", "sidelink"] = setting(
        "auto", "", "of the units at those positions; auto: the one that more vehicles have"
    )
    channel: int = setting(0, "", "of 802.11p units", ge=0, le=63)
    height_m: float = setting(5.0, "m", "of a unit's antenna above the road", gt=0, le=500)
    tx_power_dbm: float | None = decibels(None, "dBm", "of a unit; unset: that of the vehicles")
    packets_per_s: float = setting(10.0, "1/s", "periodic messages of each unit", ge=0, le=1000)
    size_bytes: int = setting(300, "bytes", "of each of them", ge=1, le=4000)
    passing_m: float = setting(200.0, "m", "a vehicle that comes this near passes a unit", gt=0)

    @model_validator(mode="after")
    def _on_earth(self) -> Self:
        for longitude, latitude in self.positions_lonlat:
            if abs(longitude) > 180 or abs(latitude) > 90:
                raise ValueError(
                    f"roadside.positions_lonlat holds [{longitude:g}, {latitude:g}]: write the "
                    "longitude (±180) first, then the latitude (±90), in degrees"
                )
        return self


class Application(Section):
    name: str | None = setting(None, "", "a twin.Application, as FILE.py:Class")
    options: tuple[str, ...] = setting((), "", "values for its attributes, each as name=value")

    @model_validator(mode="after")
    def _is_a_class(self) -> Self:
        if self.name is not None and ":" not in self.name:
            raise ValueError(
                f"application.name: write {self.name!r} with its class, as FILE.py:Class"
            )
        return self
