"""The settings of the sharing schemes that have their own."""

from typing import Literal, Self

from pydantic import model_validator

from twin.config.fields import Section, decibels, setting

SCHEMES = ("esss", "off", "always-on", "fixed-duty", "csat", "lbt")


class Lbt(Section):
    priority_class: int = setting(3, "", "sets defer time, windows and occupancy", ge=1, le=4)
    table: Literal["sidelink", "downlink"] = setting("sidelink", "", "of the classes, in TS 37.213")
    boundary: Literal["gap", "reservation"] = setting(
        "gap", "", "from the count-down's end to the subframe: silence, or a reservation signal"
    )
    threshold_dbm: float | None = decibels(
        None, "dBm", "energy is busy from this power; unset: by TS 37.213, −75 at 23 dBm"
    )
    occupancy_ms: int | None = setting(
        None, "ms", "the longest that a sender holds the channel; unset: by its class", ge=1, le=20
    )
    guard_us: int = setting(
        71, "µs", "the end of a subframe, which other senders find idle", ge=0, le=500
    )
    resets_after: int = setting(8, "", "accesses in a row with the widest window", ge=1, le=8)

    @model_validator(mode="after")
    def _leaves_room_for_data(self) -> Self:
        if self.boundary == "reservation" and self.occupancy_ms == 1:
            raise ValueError(
                "lbt.occupancy_ms leaves no subframe after a reservation signal: give at least 2"
            )
        return self


class Csat(Section):
    low: float = setting(0.44, "", "under this utilisation the ON time grows", gt=0, le=1)
    high: float = setting(0.67, "", "over this it shrinks", gt=0, le=1)
    weight: float = setting(0.7, "", "of the newest utilisation in its average", gt=0, le=1)
    step_ms: int = setting(1, "ms", "of the ON time, in one update", ge=1, le=1000)
    update_cycles: int = setting(20, "", "duty cycles between two updates", ge=1, le=10_000)
    settling_cycles: int = setting(
        10, "", "a cell's first duty cycles, which lead straight to rest", ge=0, le=10_000
    )
    min_on_ms: int = setting(4, "ms", "in a duty cycle", ge=1, le=10_000)
    longest_on_ms: int = setting(20, "ms", "at a stretch; then 1 ms is left out", ge=1, le=10_000)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low > self.high:
            raise ValueError("csat.low must not exceed csat.high")
        return self
