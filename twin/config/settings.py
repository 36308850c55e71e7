"""Every setting of a run. The defaults are the `paper` preset."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from twin.config.applications import Application, Roadside
from twin.config.fields import Section, decibels, setting
from twin.config.presets import PRESETS, differences, fill_from_preset
from twin.config.sharing import SCHEMES, Csat, Lbt
from twin.config.sidelink import Sidelink

Table = Literal[
    "vehicles", "allocations", "cycles", "duty_cycles", "packets", "receptions", "sidelink", "users"
]
Point = tuple[float, float]
Bytes = Annotated[int, Field(ge=1, le=100_000)]
Share = Annotated[float, Field(ge=0, le=1)]

MAX_CELLS = 10_000
MAX_RESOURCES = 10_000
MAX_COORDINATE_M = 100_000_000
VANET_RATES_MBPS = (3, 4.5, 6, 9, 12, 18, 24, 27)


class Scenario(Section):
    source: str = setting("urban", "", "urban, freeway, a SUMO configuration, its folder, a trace")
    warmup_s: float = setting(0.0, "s", "SUMO runs alone for this long first", ge=0, le=1e7)
    duration_s: float | None = setting(
        None, "s", "recorded time; unset: the scenario's end, 10 s if built in", gt=0, le=1e7
    )
    speed_kmh: float | None = setting(
        None, "km/h", "built-in scenarios; unset: 15 urban, 70 freeway", ge=1, le=300
    )
    vehicles_per_km: float | None = setting(
        None, "1/km", "built-in scenarios, over all lanes; unset: 2.5 s apart", gt=0, le=1200
    )
    blocks: str = setting("3x3", "", "urban: junctions across and up", pattern=r"^\d+x\d+$")
    traffic_lights: bool = setting(False, "", "urban: signals and SUMO's ordinary drivers")
    length_m: float = setting(2000.0, "m", "freeway: its length", ge=100, le=100_000)
    trace_scenario: str | None = setting(
        None, "", "trace: the scenario that gives network, buildings and vehicle types"
    )
    trace_units: Literal["auto", "metres", "degrees"] = setting(
        "auto", "", "trace: what its x and y are; auto: judged by how they change"
    )
    trace_columns: tuple[str, ...] = setting(
        (), "", "trace: a table's columns in order, as in time,id,x,y,-,speed_kmh"
    )
    trace_step_s: float | None = setting(
        None, "s", "trace: the step; unset: its own if that is even, else 0.1", ge=0.001, le=3600
    )
    trace_gap_s: float | None = setting(
        None, "s", "trace: the longest gap that is interpolated; unset: by its rate", ge=0, le=1e7
    )


class Sumo(Section):
    backend: Literal["libsumo", "traci"] = setting("libsumo", "", "how SUMO is driven")
    options: tuple[str, ...] = setting((), "", "SUMO's own options, as given after --")
    connect: str | None = setting(None, "", "HOST:PORT of a SUMO that is already running")
    client_order: int = setting(1, "", "our place among that SUMO's TraCI clients", ge=0)


class Roles(Section):
    v2i: float = setting(0.1, "", "share of motor vehicles that are V2I users", ge=0, le=1)
    v2v: float = setting(0.4, "", "share that are cellular V2V radios", ge=0, le=1)
    vanet: float = setting(0.5, "", "share that are 802.11p stations", ge=0, le=1)
    sidelink: float = setting(0.0, "", "share that broadcast on the sidelink", ge=0, le=1)
    equipped: float | None = setting(
        None, "", "share with any radio, split as the four above; unset: their sum", ge=0, le=1
    )
    pairing: Literal["nearest", "random"] = setting(
        "nearest", "", "a V2V vehicle's partner: the nearest free one, or any within the range"
    )
    pair_range_m: float = setting(150.0, "m", "V2V vehicles pair up within this", gt=0, le=5000)
    pair_period_s: float = setting(1.0, "s", "all pairs are formed anew this often", ge=0.001)

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        total = self.v2i + self.v2v + self.vanet + self.sidelink
        if total > 1 + 1e-9:
            raise ValueError(
                f"roles.v2i + roles.v2v + roles.vanet{' + roles.sidelink' * (self.sidelink > 0)} "
                f"is {total:g}: lower them to at most 1 in all"
            )
        if self.equipped and total == 0:
            raise ValueError(
                "roles.equipped needs a radio to give: raise roles.v2i, roles.v2v or roles.vanet"
            )
        return self


class Cells(Section):
    positions_m: tuple[Point, ...] = setting(
        (), "m", "base stations as [x, y]", max_length=MAX_CELLS
    )
    positions_lonlat: tuple[Point, ...] = setting(
        (), "degrees", "base stations as [longitude, latitude]", max_length=MAX_CELLS
    )
    spacing_m: float = setting(
        0.0, "m", "with no positions: a grid along the roads; 0: one at the centre", ge=0
    )
    hysteresis_db: float = setting(3.0, "dB", "lead that a new cell needs", ge=0, le=100)
    antenna_height_m: float = setting(25.0, "m", "of a base station (3GPP channels)", gt=0, le=500)
    antenna_gain_dbi: float = decibels(0.0, "dBi", "of a base station")
    noise_figure_db: float = decibels(0.0, "dB", "of a base station")
    shadowing_db: float = setting(8.0, "dB", "deviation of V2I shadowing", ge=0, le=20)
    decorrelation_m: float = setting(50.0, "m", "of V2I shadowing", ge=0)

    @model_validator(mode="after")
    def _on_earth(self) -> Self:
        for x_m, y_m in self.positions_m:
            if max(abs(x_m), abs(y_m)) > MAX_COORDINATE_M:
                raise ValueError(
                    f"cells.positions_m holds [{x_m:g}, {y_m:g}]: write the network's own metres, "
                    f"within ±{MAX_COORDINATE_M:,}"
                )
        for longitude, latitude in self.positions_lonlat:
            if abs(longitude) > 180 or abs(latitude) > 90:
                raise ValueError(
                    f"cells.positions_lonlat holds [{longitude:g}, {latitude:g}]: write the "
                    "longitude (±180) first, then the latitude (±90), in degrees"
                )
        return self


class Radio(Section):
    channel: Literal["power-law", "tr37885", "winner-b1"] = setting(
        "power-law", "", "path loss; the 3GPP models use the macro model for V2I"
    )
    environment: Literal["auto", "urban", "highway"] = setting(
        "auto", "", "of the 3GPP channels; auto: highway on the built-in freeway, else urban"
    )
    gain_at_1m_db: float = decibels(-31.5, "dB", "G of the power law")
    path_loss_exponent: float = setting(3.0, "", "α of the power law", ge=1.5, le=6)
    carrier_ghz: float = setting(5.9, "GHz", "of the 3GPP channels", ge=0.5, le=100)
    free_space_floor: bool = setting(False, "", "winner-b1: never less loss than free space")
    buildings: bool = setting(True, "", "3GPP channels: buildings block the line of sight")
    blocker_height_m: float = setting(1.6, "m", "tr37885: of a vehicle in the way", ge=0, le=10)
    shadowing: bool = setting(False, "", "log-normal shadowing, correlated over distance moved")
    shadowing_los_db: float = setting(3.0, "dB", "its V2V deviation in sight", ge=0, le=20)
    shadowing_nlos_db: float = setting(4.0, "dB", "and behind a building", ge=0, le=20)
    decorrelation_m: float | None = setting(
        None, "m", "of V2V shadowing; unset: 10 urban, 25 highway; 0: new at each refresh", ge=0
    )
    fading: Literal["rayleigh", "none"] = setting("rayleigh", "", "fast fading, per link and cycle")
    fading_per_subchannel: bool = setting(False, "", "each subchannel fades on its own")
    refresh_ms: int = setting(
        100, "ms", "tables of mean gains are renewed at each step and this often", ge=1, le=1000
    )
    hold_m: float = setting(
        0.0, "m", "a broadcast link keeps its mean gain until an end moves this far", ge=0, le=50
    )
    cutoff_m: float = setting(0.0, "m", "interferers farther away are left out; 0: none", ge=0)
    cutoff_nlos_m: float = setting(0.0, "m", "the same for those behind a building", ge=0)
    tx_power_dbm: float = decibels(23.0, "dBm", "P, of a cellular user")
    share_power: bool = setting(False, "", "P is split over a user's subchannels in a subframe")
    power_control: bool = setting(False, "", "each grant gets the power it needs, within P in all")
    link: Literal["threshold", "adaptive"] = setting(
        "threshold", "", "cellular; adaptive: an MCS for each grant, its error curve, and HARQ"
    )
    mcs: int | None = setting(
        None, "", "adaptive link: this MCS for every grant; unset: chosen for each", ge=0, le=20
    )
    target_error_rate: float = setting(
        0.05, "", "adaptive link: of first transmissions, held by the outer loop", ge=0.001, le=0.5
    )
    harq_transmissions: int = setting(
        4, "", "adaptive link: the most of one block that combine; 1: no HARQ", ge=1, le=16
    )
    half_duplex: bool = setting(True, "", "a radio receives nothing while it sends")
    antenna_height_m: float = setting(1.5, "m", "of a vehicle (3GPP channels)", gt=1, le=10)
    antenna_gain_dbi: float = decibels(0.0, "dBi", "of a vehicle")
    noise_dbm_per_hz: float = decibels(-174.0, "dBm/Hz", "thermal noise")
    noise_figure_db: float = decibels(0.0, "dB", "of a vehicle's cellular receiver")
    subchannel_khz: float = setting(10.0, "kHz", "width of a subchannel", ge=1, le=100_000)
    dedicated_subchannels: int = setting(10, "", "K", ge=1, le=500)
    unlicensed_subchannels: int = setting(10, "", "Ku", ge=0, le=500)
    sinr_threshold_db: float = decibels(0.0, "dB", "γth: a pair is active from this SINR")
    receive_threshold_dbm: float = decibels(-75.0, "dBm", "Pr: sets the radius; ESSS senses by it")
    radius: Literal["log", "physical", "mean-loss"] = setting(
        "log", "", "form of the interference radius L"
    )


class Packets(Section):
    model: Literal["full-buffer", "periodic"] = setting(
        "full-buffer", "", "cellular load; full-buffer: every user always asks for S resources"
    )
    per_s: float = setting(25.0, "1/s", "packets of each user", ge=0.01, le=1000)
    size_bytes: tuple[Bytes, ...] = setting(
        (800,), "bytes", "sizes, sent in turn", min_length=1, max_length=100
    )
    deadline_ms: int = setting(100, "ms", "a packet not whole by then is lost", ge=1, le=10_000)
    resource_bytes: int = setting(190, "bytes", "what one resource carries", ge=1, le=100_000)


class Scheduler(Section):
    name: str = setting(
        "dvrma", "", "dvrma, greedy, cluster, deadline, exact, random, FILE.py:function"
    )
    penalty: float | None = setting(0.0026, "1/m²", "λ; replaces penalty_per_disc", ge=0, le=1e6)
    penalty_per_disc: float | None = setting(
        None, "", "λ as a multiple of 1/(πL²) without fading; replaces penalty", ge=0, le=1e6
    )
    subframes: int = setting(10, "", "T, subframes of 1 ms in an SPS cycle", ge=1, le=200)
    users_per_resource: int = setting(3, "", "Q", ge=1, le=32)
    resources_per_user: int = setting(3, "", "S, in one cycle", ge=1, le=100)
    knows_fading: bool = setting(True, "", "the base station plans on the fast fading too")
    margin_db: float = setting(0.0, "dB", "it plans for γth plus this", ge=0, le=100)
    wait_weight: float = setting(
        0.0, "", "dvrma, cluster: extra worth of a pair per cycle its user has waited", ge=0, le=100
    )
    time_limit_s: float = setting(10.0, "s", "exact: solver time for one cycle", gt=0)

    @model_validator(mode="after")
    def _one_penalty(self) -> Self:
        if (self.penalty is None) == (self.penalty_per_disc is None):
            raise ValueError("set one of scheduler.penalty and scheduler.penalty_per_disc")
        return self


class Coexistence(Section):
    scheme: str = setting("esss", "", f"{', '.join(SCHEMES)}, FILE.py:function")
    channel_choice: Literal["quietest", "first"] | None = setting(
        None, "", "of a cell; unset: channel 0 for always-on and fixed-duty, else the quietest"
    )
    interference: Literal["silenced", "mutual"] = setting(
        "silenced", "", "in the cellular period VANET is silenced, or both sides interfere"
    )
    harm_budget: float | None = setting(
        None, "", "the fall of vanet.prr_near that cells may cause; replaces λ", ge=0, le=1
    )
    duty_cycle_ms: int = setting(40, "ms", "a whole number of SPS cycles", ge=2, le=10_000)
    cellular_share: float = setting(0.5, "", "cellular part of a shared duty cycle", gt=0, lt=1)
    sensing_window_ms: int = setting(100, "ms", "ESSS averages over this", ge=1, le=10_000)
    switch_margin_db: float = setting(0.0, "dB", "lead that a quieter channel needs", ge=0, le=100)
    busy_threshold_dbm: float = decibels(
        -65.0, "dBm", "csat, own schemes: a frame counts in a cell's busy ratio from this power"
    )

    @model_validator(mode="after")
    def _is_a_scheme(self) -> Self:
        if self.scheme not in SCHEMES and ":" not in self.scheme:
            raise ValueError(
                f"coexistence.scheme: no scheme {self.scheme!r}; use {', '.join(SCHEMES)}, "
                "or your own as FILE.py:function"
            )
        return self


class Vanet(Section):
    channel_weights: tuple[Annotated[float, Field(ge=0, le=1e9)], ...] = setting(
        (1.0, 1.0, 1.0),
        "",
        "one weight per unlicensed channel: its share of the stations",
        min_length=1,
        max_length=64,
    )
    tx_power_dbm: float = decibels(23.0, "dBm", "of a station")
    packets_per_s: float = setting(10.0, "1/s", "frames of each station", ge=0, le=10_000)
    messages: Literal["periodic", "cam"] = setting("periodic", "", "cam: as the vehicle moves")
    jitter: bool = setting(True, "", "a frame comes at a new instant of each period")
    min_bytes: int = setting(100, "bytes", "smallest payload", ge=1, le=4000)
    max_bytes: int = setting(500, "bytes", "largest payload", ge=1, le=4000)
    header_bytes: int = setting(30, "bytes", "MAC header and checksum", ge=0, le=1000)
    rate_mbps: float = setting(6.0, "Mbit/s", "3, 4.5, 6, 9, 12, 18, 24 or 27")
    lifetime_ms: int = setting(100, "ms", "a frame not sent by then is dropped", ge=1, le=10_000)
    dcc: Literal["off", "reactive", "adaptive"] = setting(
        "off", "", "congestion control of TS 102 687; adaptive is LIMERIC"
    )
    access_category: Literal["vo", "vi", "be", "bk"] = setting("be", "", "sets AIFS and CW")
    noise_dbm: float = decibels(-95.0, "dBm", "in 10 MHz, noise figure included")
    preamble_threshold_dbm: float = decibels(-85.0, "dBm", "a frame is detected from this power")
    energy_threshold_dbm: float = decibels(-65.0, "dBm", "any energy is busy from this power")
    receiver: Literal["plain", "veins"] = setting(
        "plain", "", "veins: locks on the frame that arrives first, and ignores its preamble's SINR"
    )
    link: Literal["threshold", "averaged"] = setting(
        "threshold", "", "averaged: the sidelink's kind of error curve, with no fast fading drawn"
    )
    error_curve: tuple[tuple[float, Share], ...] = setting(
        (), "dB, 1", "[Eb/N0, frame error rate] points; empty: the rate's SINR threshold"
    )
    second_network_load: float = setting(
        0.0,
        "",
        "cellular transmitters form a second 802.11p network, with this share of their packets",
        ge=0,
        le=1,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rate_mbps not in VANET_RATES_MBPS:
            raise ValueError(f"vanet.rate_mbps must be one of {VANET_RATES_MBPS}")
        if self.messages == "cam" and self.lifetime_ms > 5000:
            raise ValueError("vanet.lifetime_ms must be at most 5000 for CAMs")
        if self.min_bytes > self.max_bytes:
            raise ValueError("vanet.min_bytes must not exceed vanet.max_bytes")
        if not any(self.channel_weights):
            raise ValueError("vanet.channel_weights needs a weight above 0")
        if any(a[0] >= b[0] for a, b in pairwise(self.error_curve)):
            raise ValueError("vanet.error_curve must be in rising order of Eb/N0")
        return self


class Statistics(Section):
    range_m: float = setting(500.0, "m", "last 25 m bin of reception by distance", ge=25, le=5000)
    near_m: float = setting(100.0, "m", "VANET's age of information counts links within", gt=0)
    margin_m: float = setting(
        0.0, "m", "VANET stations this near the network's ends are left out of the results", ge=0
    )
    cbr_own_frames: bool = setting(True, "", "VANET's busy ratio counts a station's own frames")
    square_m: float = setting(50.0, "m", "side of a square in the map of reception", ge=5, le=1e5)


class Receptions(Section):
    vehicles: tuple[str, ...] = setting((), "", "the table has only these senders; none: all")
    area_m: tuple[Point, Point] | None = setting(
        None, "m", "and only senders between these two corners"
    )
    start_s: float = setting(0.0, "s", "and only the steps from this time of the scenario")
    end_s: float | None = setting(None, "s", "until just before this one")

    @model_validator(mode="after")
    def _has_time(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("receptions.end_s must lie after receptions.start_s")
        return self


class Record(Section):
    tables: tuple[Table, ...] = setting(
        ("vehicles", "allocations", "cycles", "duty_cycles"), "", "the tables that a run stores"
    )


class Overlay(Section):
    vehicles: bool = setting(True, "", "sumo-gui: colour vehicles by role and state")
    base_stations: bool = setting(True, "", "sumo-gui: draw the base stations")
    v2v_links: bool = setting(True, "", "sumo-gui: draw V2V links")
    v2i_links: bool = setting(True, "", "sumo-gui: draw V2I links")
    discs: bool = setting(True, "", "sumo-gui: draw the interference discs")
    legend: bool = setting(True, "", "sumo-gui: draw the legend and the ESSS state")
    parameters: bool = setting(True, "", "sumo-gui: fill the vehicles' parameter dialogs")


class Settings(Section):
    """All that decides a run. What is not given comes from the preset."""

    preset: Literal["paper", "3gpp", "adaptive", "80211p", "lte-mode4", "nr-mode2"] = setting(
        "paper", "", "the defaults that the rest starts from"
    )
    seed: int | None = setting(
        None, "", "of SUMO and the radio; unset: the scenario's own", ge=0, le=2**31 - 1
    )
    threads: int = setting(0, "", "for the radio; 0: one per core. Changes no result", ge=0, le=256)
    scenario: Scenario = Scenario()
    sumo: Sumo = Sumo()
    roles: Roles = Roles()
    cells: Cells = Cells()
    radio: Radio = Radio()
    packets: Packets = Packets()
    scheduler: Scheduler = Scheduler()
    coexistence: Coexistence = Coexistence()
    lbt: Lbt = Lbt()
    csat: Csat = Csat()
    vanet: Vanet = Vanet()
    sidelink: Sidelink = Sidelink()
    roadside: Roadside = Roadside()
    application: Application = Application()
    statistics: Statistics = Statistics()
    record: Record = Record()
    receptions: Receptions = Receptions()
    overlay: Overlay = Overlay()

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic's copy; a new preset applies to all that did not differ from the old one."""
        if not update or update.get("preset", self.preset) == self.preset:
            return super().model_copy(update=update, deep=deep)
        own = differences(self.model_dump(), Settings(preset=self.preset).model_dump())
        return self.model_validate({**own, **update})

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        preset = given.get("preset", "paper") if isinstance(given, Mapping) else None
        is_known = isinstance(preset, str) and preset in PRESETS
        return fill_from_preset(given, str(preset)) if is_known else given

    @model_validator(mode="after")
    def _adaptive_parts_fit(self) -> Self:
        if self.radio.link == "adaptive" and self.radio.subchannel_khz < 1080:
            raise ValueError(
                "radio.link = adaptive needs subchannels of at least 6 resource blocks: "
                "set radio.subchannel_khz to 1080 or more, or use the preset 3gpp or adaptive"
            )
        sharing = self.coexistence
        silences = sharing.interference == "silenced" and sharing.scheme != "off"
        if sharing.harm_budget is not None and silences:
            raise ValueError(
                "coexistence.harm_budget limits interference, and a silenced VANET gets none: "
                "set coexistence.interference = mutual, or the budget to none"
            )
        return self

    @model_validator(mode="after")
    def _channel_is_shared_by_two(self) -> Self:
        channel, channels = self.sidelink.channel, len(self.vanet.channel_weights)
        if channel is not None and channel >= channels:
            raise ValueError(f"sidelink.channel must be below {channels}, the number of VANET's")
        if (
            channel is not None
            and self.coexistence.scheme != "off"
            and self.roles.v2i + self.roles.v2v
        ):
            raise ValueError(
                "with sidelink.channel, base stations cannot use the unlicensed band too: "
                "set coexistence.scheme = off"
            )
        return self

    @model_validator(mode="after")
    def _grids_fit(self) -> Self:
        subframes = self.scheduler.subframes
        if self.coexistence.duty_cycle_ms % subframes:
            raise ValueError(
                f"coexistence.duty_cycle_ms ({self.coexistence.duty_cycle_ms}) must be a multiple "
                f"of scheduler.subframes ({subframes})"
            )
        subchannels = self.radio.dedicated_subchannels + self.radio.unlicensed_subchannels
        if subchannels * subframes > MAX_RESOURCES:
            raise ValueError(
                f"{subchannels} subchannels × {subframes} subframes is over the limit of "
                f"{MAX_RESOURCES} resources: lower radio.dedicated_subchannels, "
                "radio.unlicensed_subchannels or scheduler.subframes"
            )
        return self
