"""From settings to what the sharing schemes work with."""

from twin.config.settings import Coexistence, Settings
from twin.controller.sharing import lbt
from twin.controller.sharing.scheme import Sharing
from twin.numerics.units import SUBFRAME_US, db_to_linear
from twin.radio.type1 import SLOT_US, Type1


def silences(coexistence: Coexistence) -> bool:
    """Listen-before-talk has no cellular period in which VANET could be silenced."""
    return coexistence.interference == "silenced" and coexistence.scheme != "lbt"


def sharing_of(settings: Settings, cells: int) -> Sharing:
    coexistence = settings.coexistence
    duty_ms, scheme = coexistence.duty_cycle_ms, coexistence.scheme
    usual_choice = "first" if scheme in ("always-on", "fixed-duty") else "quietest"
    choice = coexistence.channel_choice or usual_choice
    return Sharing(
        cells=cells,
        channels=len(settings.vanet.channel_weights),
        subframes=settings.scheduler.subframes,
        dedicated=settings.radio.dedicated_subchannels,
        silences=silences(coexistence),
        duty_ms=duty_ms,
        shared_ms=min(max(round(coexistence.cellular_share * duty_ms), 1), duty_ms - 1),
        window_ms=coexistence.sensing_window_ms,
        threshold_mw=db_to_linear(settings.radio.receive_threshold_dbm),
        switch_margin=db_to_linear(coexistence.switch_margin_db),
        chooses_channel=choice == "quietest" and scheme != "off",
        busy_gain=db_to_linear(coexistence.busy_threshold_dbm - settings.vanet.tx_power_dbm),
        csat=settings.csat,
        type1=_type1(settings),
    )


def _type1(settings: Settings) -> Type1:
    given, radio = settings.lbt, settings.radio
    slots, min_window, max_window, occupancy_ms = lbt.CLASSES[given.table][given.priority_class - 1]
    usual_dbm = lbt.energy_threshold_dbm(radio.tx_power_dbm)
    return Type1(
        defer_us=16 + slots * SLOT_US,
        min_window=min_window,
        max_window=max_window,
        resets_after=given.resets_after,
        occupancy_us=(given.occupancy_ms or occupancy_ms) * SUBFRAME_US,
        threshold_mw=db_to_linear(
            usual_dbm if given.threshold_dbm is None else given.threshold_dbm
        ),
        reserves=given.boundary == "reservation",
        guard_us=given.guard_us,
        fading=radio.fading == "rayleigh",
    )
