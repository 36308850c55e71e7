"""Decentralised congestion control, ETSI TS 102 687 V1.2.1: a gate before a station's access.

After each frame the gate closes for an interval that follows the station's own busy ratio.
"""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Floats, Ints, Records
from twin.numerics.draws import mix, purpose, uniform
from twin.numerics.jit import inline, kernel
from twin.vanet.phy import Phy, airtime_us

KINDS = ("off", "reactive", "adaptive")
OFF, REACTIVE, ADAPTIVE = range(len(KINDS))
MEASUREMENT_US = 100_000

# LIMERIC, table 3.
_ALPHA, _BETA, _TARGET = 0.016, 0.0012, 0.68
_LEAST_OFFSET, _MOST_OFFSET = -0.00025, 0.0005
_LEAST_SHARE, _MOST_SHARE = 0.0006, 0.03
# EN 302 571 4.2.10.2, under any algorithm.
_SHORTEST_US, _LONGEST_US, _LIMITED_FROM = 25_000, 1_000_000, 0.62

_SETTLING_MEASUREMENTS = 5
_PHASE = purpose("gate phase")

DCC_FIELDS = {
    "gate_us": np.int64,  # when the gate opens; NEVER while it is open
    "busy_us": np.int64,  # since `measured_us`
    "measured_us": np.int64,
    "last_cbr": np.float64,
    "cbr": np.float64,  # LIMERIC's average; for the reactive kind, the last one
    "share": np.float64,  # δ, of the time that it may send
    "state": np.int32,  # reactive: 0 is relaxed, 4 restrictive
    "measurements": np.int32,
}


class Dcc(NamedTuple):
    kind: int
    from_cbr: Floats  # by reactive state
    intervals_us: Ints


def rules_for(kind: str, longest_frame_us: int) -> Dcc:
    """Annex A has table A.2 for frames of up to 0.5 ms, and A.1 for longer ones."""
    is_short = longest_frame_us <= 500
    from_cbr = np.array([0.0, 0.3, 0.4, 0.5, 0.65 if is_short else 0.6])
    intervals_ms = (50, 100, 200, 250, 1000) if is_short else (100, 200, 400, 500, 1000)
    return Dcc(KINDS.index(kind), from_cbr, 1000 * np.array(intervals_ms, np.int64))


@kernel
def interval_us(dcc: Dcc, station: Records, frame_us: int) -> int:
    """From the start of a frame to the earliest start of the next: annex B."""
    share = station.share if dcc.kind == ADAPTIVE else _MOST_SHARE
    least_us = dcc.intervals_us[station.state] if dcc.kind == REACTIVE else _SHORTEST_US
    interval = max(frame_us / share, least_us)
    if station.cbr > _LIMITED_FROM:
        interval = max(interval, frame_us * 4000 * (1 - _LIMITED_FROM / station.cbr))
    return int(min(interval, _LONGEST_US))


@inline
def _bounded(share: float) -> float:
    return min(max(share, _LEAST_SHARE), _MOST_SHARE)


@kernel
def follow_busy_ratio(dcc: Dcc, station: Records, now_us: int) -> None:
    """At the end of each measurement, which is at the same instant in all stations."""
    if now_us - station.measured_us < MEASUREMENT_US // 2:
        return  # it has only just been switched on
    cbr = station.busy_us / (now_us - station.measured_us)
    station.busy_us, station.measured_us = 0, now_us
    station.measurements += 1
    if dcc.kind == REACTIVE:
        state, station.cbr = station.state, cbr
        rises = state + 1 < dcc.from_cbr.size and cbr >= dcc.from_cbr[state + 1]
        station.state += int(rises) - int(cbr < dcc.from_cbr[state])
    elif station.measurements <= _SETTLING_MEASUREMENTS:
        # Go to the fixed point for the number of stations that this busy ratio stands for.
        station.cbr = cbr
        station.share = _resting_share(cbr / station.share)
    elif now_us // MEASUREMENT_US % 2 == 0:
        station.cbr = (station.cbr + (station.last_cbr + cbr) / 2) / 2
        offset = min(max(_BETA * (_TARGET - station.cbr), _LEAST_OFFSET), _MOST_OFFSET)
        station.share = _bounded((1 - _ALPHA) * station.share + offset)
    station.last_cbr = cbr


@inline
def _resting_share(stations: float) -> float:
    """LIMERIC's fixed point among that many saturated stations."""
    return _bounded(_BETA * _TARGET / (_ALPHA + stations * _BETA))


@kernel
def start_near_rest(dcc: Dcc, phy: Phy, station: Records, heard: float, now_us: int) -> None:
    """Begin as if it had long been among the `heard` stations; else that takes ten seconds."""
    frame_us = airtime_us(phy, (station.min_bytes + station.max_bytes) // 2)
    offered = heard * frame_us / station.period_us
    station.share = max(_resting_share(heard), _bounded(_BETA * (_TARGET - offered) / _ALPHA))
    for state in range(dcc.from_cbr.size - 1):
        load = min(offered, heard * frame_us / dcc.intervals_us[state])
        station.state += station.state == state and load >= dcc.from_cbr[state + 1]
    station.measured_us = now_us
    closed_us = interval_us(dcc, station, frame_us)
    station.gate_us = now_us + int(uniform(mix(station.key ^ _PHASE)) * closed_us)
