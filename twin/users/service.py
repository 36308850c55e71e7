"""How well each user is served: its active pairs, and how long it waits for the next."""

import numpy as np

from twin.numerics.arrays import Indices, Records, record_type
from twin.numerics.jit import entry, signed
from twin.numerics.units import SUBFRAME_US
from twin.radio.outcomes import DELIVERED
from twin.radio.realised import DEDICATED

# By vehicle number.
SERVICE = record_type(
    cycles=np.int64,  # in which it was a cellular transmitter or a VANET station
    asking_cycles=np.int64,
    active_pairs=np.int64,
    served_in=np.int64,  # the last cycle with an active pair, plus one
    clear_at_us=np.int64,  # when its wait for a VANET frame ends
    waited_cycles=np.int32,
    longest_wait_cycles=np.int32,
    is_station=np.bool_,
)

# One cell in one SPS cycle.
CELL_CYCLE = record_type(
    penalty_area_m2=np.float64,
    union_area_m2=np.float64,
    gap=np.float64,  # that an exact solver left
    proposals=np.int64,
    rounds=np.int32,
    unlicensed_subframes=np.int32,
    users=np.int32,
    asking_users=np.int32,  # with something to send
    active=np.int32,
    active_unlicensed=np.int32,
    served_users=np.int32,
    planned_active=np.int32,
    pairs=np.int32,
    used_dedicated=np.int32,  # resources with at least one user
    used_unlicensed=np.int32,
)


@entry
def waits(service: Records, senders: Indices, start_us: int) -> tuple[Indices, Indices]:
    """By user: the cycles since it was served, and its first subframe clear of a VANET frame."""
    cycles, clear_from = np.empty(senders.size, np.int32), np.empty(senders.size, np.int32)
    for user in range(senders.size):
        books = service[senders[user]]
        cycles[user] = books.waited_cycles
        clear_from[user] = -(-max(books.clear_at_us - start_us, 0) // SUBFRAME_US)
    return cycles, clear_from


@entry
def count_service(
    service: Records,
    cells: Records,
    senders: Indices,
    user_cell: Indices,
    demand: Indices,
    sent: Records,
    planned_threshold: float,
    cycle: int,
) -> None:
    """Enter a cycle's transmissions, which are in order of cell and resource."""
    last_resource = (-1, -1, -1)
    for pair in sent:
        cell, user = cells[pair.cell], service[senders[pair.user]]
        resource = (signed(pair.cell), signed(pair.subframe), signed(pair.subchannel))
        cell.pairs += 1
        cell.used_dedicated += resource != last_resource and pair.channel == DEDICATED
        cell.used_unlicensed += resource != last_resource and pair.channel != DEDICATED
        last_resource = resource
        cell.planned_active += pair.planned_sinr >= planned_threshold
        if pair.outcome == DELIVERED:
            cell.active += 1
            cell.active_unlicensed += pair.channel != DEDICATED
            cell.served_users += user.served_in != cycle + 1
            user.served_in = cycle + 1
            user.active_pairs += 1
    for index in range(senders.size):
        user = service[senders[index]]
        user.cycles += 1
        user.asking_cycles += demand[index] > 0
        cells[user_cell[index]].asking_users += demand[index] > 0
        left_waiting = demand[index] > 0 and user.served_in != cycle + 1
        user.waited_cycles = (user.waited_cycles + 1) * left_waiting
        user.longest_wait_cycles = max(user.longest_wait_cycles, user.waited_cycles)
