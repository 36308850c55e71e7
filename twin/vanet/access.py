"""EDCA, IEEE 802.11-2016 10.22.2: carrier sense, AIFS, a back-off that freezes."""

from twin.numerics.arrays import Records
from twin.numerics.draws import below, derive, purpose
from twin.numerics.jit import inline, kernel, unsigned
from twin.users.account import count_listening
from twin.users.broadcasts import NEVER
from twin.vanet.co_channel import released_us
from twin.vanet.phy import SLOT_US, Phy
from twin.vanet.stations import NONE, Medium

# Events of one microsecond happen in this order, and then in the order of the stations.
END, ARRIVAL, EXPIRY, START = range(4)
_STATION_BITS = 20
_HORIZON_US = 2**40
_BACKOFF = purpose("back-off")


@inline
def _timer(medium: Medium, index: int) -> int:
    """A station's next event as one sortable number: time, kind, station."""
    station, origin_us = medium.stations[index], medium.timers[0]
    arrival_us = released_us(medium.phy.co_channel, station.arrival_us)
    event = min(
        4 * min(station.ends_us - origin_us, _HORIZON_US) + END,
        4 * min(min(arrival_us, station.gate_us) - origin_us, _HORIZON_US) + ARRIVAL,
        4 * min(station.head_us + medium.phy.lifetime_us - origin_us, _HORIZON_US) + EXPIRY,
        4 * min(station.attempt_us - origin_us, _HORIZON_US) + START,
    )
    return int((event << _STATION_BITS) + index)


@kernel
def set_timers(medium: Medium, origin_us: int) -> None:
    """Build the tournament tree: node k is the earlier of 2k and 2k + 1; [0] is the origin."""
    timers, stations = medium.timers, medium.stations.size
    timers[0], timers[1] = origin_us, 4 * _HORIZON_US << _STATION_BITS
    for index in range(stations):
        timers[stations + index] = _timer(medium, index)
    for node in range(stations - 1, 0, -1):
        timers[node] = min(timers[2 * node], timers[2 * node + 1])


@inline
def reset_timer(medium: Medium, index: int) -> None:
    timers, node = medium.timers, unsigned(medium.stations.size + index)
    earliest = timers[node] = _timer(medium, index)
    while node > 1:
        earliest = min(earliest, timers[node ^ unsigned(1)])
        node >>= unsigned(1)
        if timers[node] == earliest:
            break
        timers[node] = earliest


@inline
def next_event(medium: Medium) -> tuple[int, int, int]:
    """Time, kind and station."""
    event, index = medium.timers[1] >> _STATION_BITS, medium.timers[1] & (2**_STATION_BITS - 1)
    return medium.timers[0] + (event >> 2), event & 3, index


@inline
def draw_backoff(phy: Phy, station: Records, now_us: int) -> None:
    station.backoff = below(derive(station.key ^ _BACKOFF, now_us), phy.window + 1)


@inline
def _backoff_ends_us(phy: Phy, station: Records) -> int:
    return int(station.idle_since_us + phy.aifs_us + max(station.backoff, 0) * SLOT_US)


@inline
def contend(phy: Phy, station: Records, now_us: int) -> None:
    """A frame has come to an empty queue, or congestion control lets it go."""
    if not station.defers and _backoff_ends_us(phy, station) <= now_us:
        station.attempt_us = now_us
        return
    if station.backoff == NONE:
        draw_backoff(phy, station, now_us)
    if not station.defers:
        station.attempt_us = _backoff_ends_us(phy, station)


@inline
def hears_busy(phy: Phy, station: Records) -> bool:
    return bool(
        (station.ends_us != NEVER)
        | (station.locked_on != NONE)
        | station.holds_off
        | (station.vanet_mw + station.cellular_mw >= phy.energy_mw)
    )


@inline
def count_busy_time(medium: Medium, station: Records, now_us: int) -> None:
    busy_us = (now_us - station.busy_since_us) * station.counted
    count_listening(medium.account, station.vehicle, busy_us, 0)
    station.busy_us += now_us - station.busy_since_us
    station.busy_since_us = now_us


@inline
def sense(medium: Medium, index: int, now_us: int) -> None:
    """Follow the channel's state at a station: freeze its back-off, or let it run again."""
    phy, station = medium.phy, medium.stations[index]
    busy = hears_busy(phy, station)
    if busy != station.senses_busy:
        station.senses_busy = busy
        if busy:
            station.busy_since_us = now_us
        else:
            count_busy_time(medium, station, now_us)
    defers = busy | station.silenced
    if defers == station.defers:
        return
    station.defers = defers
    waiting = (station.head_us != NEVER) & (station.gate_us == NEVER)
    if not defers:
        station.idle_since_us = now_us
        if waiting:
            station.attempt_us = _backoff_ends_us(phy, station)
            reset_timer(medium, index)
        return
    if station.attempt_us == now_us and not station.silenced:
        return  # too late to notice: both frames go out, and collide
    counting_us = now_us - station.idle_since_us - phy.aifs_us
    if station.backoff != NONE and counting_us >= 0:
        # EDCA counts down at every slot boundary, the end of AIFS among them.
        left = station.backoff - (counting_us // SLOT_US + 1)
        station.backoff = max(left, 0 if waiting else NONE)
    if waiting:
        station.backoff = max(station.backoff, 0)
        station.attempt_us = NEVER
        reset_timer(medium, index)
