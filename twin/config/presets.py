"""What each preset changes from the defaults, by dotted key."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "3gpp": {
        "cells.spacing_m": 500.0,
        "cells.antenna_gain_dbi": 8.0,
        "cells.noise_figure_db": 5.0,
        "radio.channel": "tr37885",
        "radio.shadowing": True,
        "radio.fading_per_subchannel": True,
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
