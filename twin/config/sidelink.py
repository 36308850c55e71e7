"""The settings of the broadcast sidelink."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twin.config.fields import Section, decibels, setting

Rate = Annotated[float, Field(ge=0, le=1)]
Period = Annotated[int, Field(ge=1, le=1000)]


def _level(unit: str, meaning: str) -> float | None:
    return setting(None, unit, meaning, ge=-200, le=100)


class Sidelink(Section):
    standard: Literal["lte", "nr"] = setting("lte", "", "LTE Mode 4 or NR Mode 2")
    selection: Literal["sensing", "random", "base-station"] = setting(
        "sensing", "", "who chooses a resource, and how"
    )
    tx_power_dbm: float = decibels(23.0, "dBm", "of a radio")
    messages: Literal["periodic", "cam"] = setting("periodic", "", "cam: as the vehicle moves")
    packets_per_s: float = setting(10.0, "1/s", "messages of each radio", ge=0.01, le=1000)
    min_bytes: int = setting(300, "bytes", "smallest message, headers included", ge=1, le=100_000)
    max_bytes: int = setting(300, "bytes", "largest message", ge=1, le=100_000)
    lifetime_ms: int = setting(100, "ms", "a message not sent by then is dropped", ge=2, le=1000)
    copies: int = setting(1, "", "blind transmissions of a message; LTE: 1 or 2", ge=1, le=32)

    channel: int | None = setting(None, "", "VANET's channel that it shares; unset: its own", ge=0)
    co_channel: Literal["none", "time-split", "preamble"] = setting(
        "none", "", "how it shares that channel with 802.11p"
    )
    superframe_ms: int = setting(25, "ms", "time-split: both parts together", ge=10, le=100)
    sidelink_part_ms: int | None = setting(
        None, "ms", "time-split: its own part; unset: by its share of the radios", ge=1
    )

    bandwidth_mhz: int = setting(10, "MHz", "of the channel: 10 or 20")
    subcarrier_khz: int = setting(15, "kHz", "15, or for NR 30")
    subchannels: int = setting(5, "", "of the pool", ge=1, le=27)
    subchannel_blocks: int | None = setting(
        None, "", "resource blocks in each; unset: the channel's, divided by that", ge=1, le=106
    )
    mcs: int | None = setting(
        None,
        "",
        "unset: the lowest that fits the largest message into two subchannels",
        ge=0,
        le=28,
    )

    reservation_period_ms: Period | None = setting(
        None, "ms", "unset: 1 / packets_per_s, at most 1 s"
    )
    other_periods_ms: tuple[Period, ...] = setting(
        (), "ms", "that the pool allows too", max_length=16
    )
    dynamic: bool = setting(False, "", "NR: select anew for each message, and reserve no period")
    keep_probability: float = setting(0.0, "", "of a resource whose counter ends", ge=0, le=0.8)
    reselect_after: int = setting(
        0, "", "unused occasions in a row that end a grant; 0: none", ge=0, le=9
    )
    t1_ms: int = setting(1, "ms", "T1: the selection window opens after this", ge=1, le=4)
    t2_ms: int | None = setting(
        None, "ms", "T2: and closes; unset: after the period, at most 100", ge=2, le=1000
    )
    sensing_window_ms: int | None = setting(None, "ms", "unset: LTE 1000, NR 1100", ge=100, le=1100)
    rsrp_threshold_dbm: float = decibels(-110.0, "dBm", "a reservation counts from this RSRP")
    surviving_share: float = setting(
        0.2, "", "X: of the candidates; NR also has 0.35, 0.5", gt=0, le=1
    )
    reevaluation: bool = setting(True, "", "NR: check a new resource again before its first use")
    congestion_control: bool = setting(False, "", "limit the occupancy by the busy ratio")
    priority: int = setting(5, "", "of the messages, for that limit; 1 is the highest", ge=1, le=8)
    settling_s: float = setting(2.0, "s", "selection settles for this long first", ge=0, le=60)

    in_band_emission: bool = setting(True, "", "a sender leaks into the other subchannels")
    leakage_db: float | None = _level("dB", "into each, of its power; unset: the standard's mask")
    control_power: bool = setting(True, "", "LTE: the control message takes its share of the power")
    control_sinr_db: float = decibels(-6.0, "dB", "the control message is decoded from this SINR")
    data_need_control: bool = setting(True, "", "without its control message a packet is lost")
    sensitivity_dbm: float | None = _level("dBm", "nothing weaker is decoded; unset: no limit")
    fills_subchannels: bool = setting(
        True, "", "the data take all their blocks; else only as many as the largest message needs"
    )
    data_blocks: int | None = setting(
        None, "", "resource blocks that noise is counted over; unset: the data's", ge=1, le=106
    )
    sinr_threshold_db: float | None = _level("dB", "in place of the error curve of the MCS")
    error_curves: tuple[tuple[int, float, Rate], ...] = setting(
        (), "1, dB, 1", "[MCS, SINR, error rate] points, in place of that MCS's curve"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        is_lte = self.standard == "lte"
        for is_wrong, message in (
            (self.min_bytes > self.max_bytes, "min_bytes must not exceed sidelink.max_bytes"),
            (self.bandwidth_mhz not in (10, 20), "bandwidth_mhz must be 10 or 20"),
            (self.subcarrier_khz not in (15, 30), "subcarrier_khz must be 15 or 30"),
            (is_lte and self.subcarrier_khz != 15, "subcarrier_khz must be 15 for LTE"),
            (
                self.channel is None and self.co_channel != "none",
                "co_channel needs sidelink.channel",
            ),
            (
                self.channel is not None and (self.bandwidth_mhz, self.subcarrier_khz) != (10, 15),
                "channel needs sidelink.bandwidth_mhz = 10 and sidelink.subcarrier_khz = 15",
            ),
            (is_lte and self.copies > 2, "copies must be 1 or 2 for LTE"),
            (is_lte and (self.mcs or 0) > 20, "mcs must be at most 20 for LTE"),
            (is_lte and self.dynamic, 'dynamic needs sidelink.standard = "nr"'),
            (
                self.t1_ms >= min(self.t2_ms or 100, self.lifetime_ms),
                "t1_ms must be below sidelink.t2_ms and sidelink.lifetime_ms",
            ),
        ):
            if is_wrong:
                raise ValueError(f"sidelink.{message}")
        return self
