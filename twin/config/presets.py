"""What each preset changes from the defaults, by dotted key."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "3gpp": {
        "cells.spacing_m": 500.0,
        "cells.antenna_gain_dbi": 8.0,
        "cells.noise_figure_db": 5.0,
        "radio.channel": "tr37885",
        "radio.shadowing": True,
        "radio.fading_per_subchannel": True,
        "radio.hold_m": 2.0,
        "radio.cutoff_m": 1000.0,
        "radio.cutoff_nlos_m": 500.0,
        "radio.share_power": True,
        "radio.antenna_height_m": 1.6,  # TR 37.885's vehicle of type 2
        "radio.antenna_gain_dbi": 3.0,
        "radio.noise_figure_db": 9.0,
        "radio.subchannel_khz": 1800.0,  # 10 resource blocks
        "radio.dedicated_subchannels": 3,
        "radio.unlicensed_subchannels": 5,
        "radio.sinr_threshold_db": 5.0,  # LTE MCS 7 reaches 10 % errors near here
        "radio.radius": "mean-loss",
        "packets.model": "periodic",
        "scheduler.knows_fading": False,
        "scheduler.penalty": None,
        "scheduler.penalty_per_disc": 0.5,
        "coexistence.interference": "mutual",
        "record.tables": ("vehicles", "allocations", "cycles", "duty_cycles", "packets", "users"),
    },
}
PRESETS["adaptive"] = PRESETS["3gpp"] | {
    "radio.link": "adaptive",
    "radio.power_control": True,
    "scheduler.name": "deadline",
    "coexistence.harm_budget": 0.01,
}
# Every vehicle broadcasts the same messages on one 10 MHz channel, so that the three compare.
_BROADCAST = PRESETS["3gpp"] | {
    "roles.v2i": 0.0,
    "roles.v2v": 0.0,
    "roles.vanet": 0.0,
    "coexistence.scheme": "off",
    "vanet.channel_weights": (1.0,),
    "vanet.min_bytes": 300,
    "vanet.max_bytes": 300,
    "vanet.link": "averaged",
    "record.tables": ("vehicles", "packets", "sidelink", "users"),
}
PRESETS["80211p"] = _BROADCAST | {"roles.vanet": 1.0}
PRESETS["lte-mode4"] = _BROADCAST | {"roles.sidelink": 1.0}
PRESETS["nr-mode2"] = _BROADCAST | {"roles.sidelink": 1.0, "sidelink.standard": "nr"}

# With this many keys, settings are whole: those of an older run lack the keys added since.
WHOLE_KEYS = 100
# What such a run meant, where a preset now says otherwise.
IF_NOT_STORED = {"radio.hold_m": 0.0}

# Ways to say the same thing, with the value that switches each off. Setting one switches off
# those that lower layers set.
ALTERNATIVES: tuple[dict[str, Any], ...] = (
    {"scheduler.penalty": None, "scheduler.penalty_per_disc": None},
    {"cells.positions_m": (), "cells.positions_lonlat": (), "cells.spacing_m": 0.0},
)


def fill_from_preset(given: Mapping[str, Any], preset: str) -> dict[str, Any]:
    """The arguments of `Settings`, with the preset's values for all that they leave out."""
    below = PRESETS[preset]
    if sum(len(_given_fields(value) or [value]) for value in given.values()) >= WHOLE_KEYS:
        below = below | IF_NOT_STORED
    for group in ALTERNATIVES:
        for key in group:
            section, _, name = key.partition(".")
            value = (_given_fields(given.get(section, {})) or {}).get(name)
            if value is not None and not (isinstance(value, tuple | list) and not value):
                below = below | group
    filled = dict(given)
    for key, value in below.items():
        section, _, name = key.partition(".")
        if (fields := _given_fields(filled.get(section, {}))) is not None:
            filled[section] = {name: value, **fields}
    return filled


def _given_fields(section: Any) -> Mapping[str, Any] | None:
    """None for what is no section: validation will refuse it."""
    if isinstance(section, BaseModel):
        return section.model_dump(exclude_unset=True)
    return section if isinstance(section, Mapping) else None


def differences(values: Mapping[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    """The part of nested `values` that differs from `base`."""
    return {
        name: differences(value, base[name]) if isinstance(value, Mapping) else value
        for name, value in values.items()
        if value != base[name]
    }
