"""When a vehicle generates a cooperative awareness message, and how large: EN 302 637-2 6.1.3."""

import math

import numpy as np

from twin.numerics.arrays import Indices, Records
from twin.numerics.draws import below, mix, purpose, uniform
from twin.numerics.jit import entry, inline, kernel
from twin.numerics.units import US_PER_S
from twin.radio.paths import Nodes

CHECK_US, _LONGEST_US = 100_000, 1_000_000
_MOVED_M, _SPEED_CHANGE_MPS, _TURNED = 4.0, 0.5, math.radians(4.0)
_REPEATS = 3  # N_GenCam
# Volkswagen's on all roads: Molina-Masegosa et al., IEEE Trans. Veh. Technol., 2020.
CAM_BYTES, _SHARES_BELOW = (200, 300, 360, 455), (0.332, 0.621, 0.763)
_PHASE = purpose("CAM phase")

CAM_FIELDS = {
    # The vehicle as last reported.
    **dict.fromkeys(("x_m", "y_m", "vx_mps", "vy_mps", "heading"), np.float64),
    "reported_us": np.int64,
    # As its last CAM gave it.
    **dict.fromkeys(("cam_x_m", "cam_y_m", "cam_speed_mps", "cam_heading"), np.float64),
    "cam_us": np.int64,
    "interval_us": np.int64,  # T_GenCam; 0 before its first check
    "least_interval_us": np.int64,  # T_GenCam_Dcc
    "repeats": np.int32,
}


@entry
def report_motion(radios: Records, present: Indices, nodes: Nodes) -> None:
    for index in present:
        radio = radios[index]
        radio.x_m, radio.y_m = nodes.x_m[radio.node], nodes.y_m[radio.node]
        radio.vx_mps, radio.vy_mps = nodes.vx_mps[radio.node], nodes.vy_mps[radio.node]
        radio.reported_us = nodes.time_us
        if radio.vx_mps or radio.vy_mps:  # one that stands keeps its heading
            radio.heading = math.atan2(radio.vy_mps, radio.vx_mps)


@kernel
def cam_is_due(radio: Records, now_us: int) -> bool:
    """The check of every 100 ms. If a CAM is due, it is taken as generated."""
    speed_mps = math.hypot(radio.vx_mps, radio.vy_mps)
    if radio.interval_us == 0:
        # Start anywhere in the steady rhythm, or all vehicles would keep to the same one.
        checks = min(int(_MOVED_M * US_PER_S / (CHECK_US * max(speed_mps, 1.0))) + 1, 10)
        _remember(radio, now_us - CHECK_US * (1 + below(mix(radio.key ^ _PHASE), checks)))
        radio.interval_us, radio.least_interval_us, radio.repeats = _LONGEST_US, 0, 0
    since_us = round((now_us - radio.cam_us) / CHECK_US) * CHECK_US
    if since_us < min(radio.least_interval_us, _LONGEST_US):
        return False
    x_m, y_m = _position_m(radio, now_us)
    turned = abs((radio.heading - radio.cam_heading + math.pi) % math.tau - math.pi)
    moved_m = math.hypot(x_m - radio.cam_x_m, y_m - radio.cam_y_m) - 1e-9
    if (
        moved_m > _MOVED_M
        or turned > _TURNED
        or abs(speed_mps - radio.cam_speed_mps) > _SPEED_CHANGE_MPS
    ):
        radio.interval_us, radio.repeats = since_us, 0
    elif since_us >= radio.interval_us:
        radio.repeats += 1
        radio.interval_us = _LONGEST_US if radio.repeats >= _REPEATS else radio.interval_us
    else:
        return False
    _remember(radio, now_us)
    return True


@inline
def cam_bytes(key: int) -> int:
    draw, size = uniform(key), 0
    for share in _SHARES_BELOW:
        size += draw > share
    return CAM_BYTES[size]


@inline
def _position_m(radio: Records, time_us: int) -> tuple[float, float]:
    ahead_s = (time_us - radio.reported_us) / US_PER_S
    return radio.x_m + radio.vx_mps * ahead_s, radio.y_m + radio.vy_mps * ahead_s


@inline
def _remember(radio: Records, time_us: int) -> None:
    radio.cam_x_m, radio.cam_y_m = _position_m(radio, time_us)
    radio.cam_speed_mps, radio.cam_heading = math.hypot(radio.vx_mps, radio.vy_mps), radio.heading
    radio.cam_us = time_us
