"""How well each cell and each user is served: active pairs, and the wait for the next."""

import numpy as np

from twin.controller.plan import Plan
from twin.numerics.arrays import Indices, Records, record_type
from twin.numerics.jit import entry, signed
from twin.radio.air import DEDICATED
from twin.radio.outcomes import DELIVERED

# By vehicle.
SERVICE = record_type(
    active_pairs=np.int64,
    served_in=np.int64,  # the last cycle with an active pair, plus one
    waited_cycles=np.int32,
    longest_wait_cycles=np.int32,
)


@entry
def count_service(
    service: Records,
    senders: Indices,
    cell_start: Indices,
    plan: Plan,
    threshold: float,
    cycle: int,
) -> None:
    """A cell's `active` is the sum of equation (17) over its resources."""
    last_resource = (-1, -1, -1)
    for pair in plan.pairs:
        cell, user = plan.cells[pair.cell], service[senders[pair.user]]
        resource = (signed(pair.cell), signed(pair.subframe), signed(pair.subchannel))
        cell.pairs += 1
        cell.used_dedicated += resource != last_resource and pair.channel == DEDICATED
        cell.used_unlicensed += resource != last_resource and pair.channel != DEDICATED
        last_resource = resource
        cell.planned_active += pair.planned_sinr >= threshold
        if pair.outcome == DELIVERED:
            cell.active += 1
            cell.active_unlicensed += pair.channel != DEDICATED
            cell.served_users += user.served_in != cycle + 1
            user.served_in = cycle + 1
            user.active_pairs += 1
    for number, cell in enumerate(plan.cells):
        for index in range(cell_start[number], cell_start[number + 1]):
            user, asks = service[senders[index]], plan.demand[index] > 0
            cell.users, cell.asking_users = cell.users + 1, cell.asking_users + asks
            user.waited_cycles = (user.waited_cycles + 1) * (asks and user.served_in != cycle + 1)
            user.longest_wait_cycles = max(user.longest_wait_cycles, user.waited_cycles)
