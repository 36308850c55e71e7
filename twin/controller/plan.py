"""From the schedulers' choice to a cycle's pairs, and to their transmissions on the air."""

from typing import NamedTuple

import numpy as np

from twin.controller.cells import Cells, Choice, chosen, instance_of
from twin.controller.evaluation import areas_m2, planned_sinr
from twin.controller.instance import received_mw
from twin.numerics.arrays import Indices, Records, record_type
from twin.numerics.jit import allocating, entry
from twin.numerics.units import SUBFRAME_US
from twin.radio.air import DEDICATED, Cycle
from twin.radio.outcomes import DELIVERED, NOISE, OWN_CELL_INTERFERENCE
from twin.users.account import NO_PACKET

NO_MCS = -1
# One user on one resource.
PAIR = record_type(
    planned_sinr=np.float64,
    sinr=np.float64,
    packet=np.int64,  # the id of the one that it carries a part of, or NO_PACKET
    power_mw=np.float32,
    radius_m=np.float32,
    bytes=np.int32,  # its payload; −1 where there are neither packets nor transport blocks
    mcs=np.int16,  # or NO_MCS
    transmission=np.int16,  # of its transport block, from 1; 0 without HARQ
    user=np.int32,
    cell=np.int32,
    subframe=np.int32,
    subchannel=np.int32,
    channel=np.int32,
    outcome=np.int32,
)


class Plan(NamedTuple):
    demand: Indices  # by user
    cells: Records  # CELL_CYCLE
    pairs: Records  # by cell and resource
    transmissions: Records  # one for each pair


@entry
def fill_plan(
    cells: Cells,
    choice: Choice,
    cycle: Cycle,
    cell_channel: Indices,
    subchannel_hz: int,
    senders: Indices,
    tx: Indices,
    rx: Indices,
    plan: Plan,
    share: int,
    shares: int,
) -> None:
    """Each pair gets the SINR and outcome that it has if the plan comes true."""
    rules, first = cells.everyone.rules, 0
    for cell in range(choice.pairs.size):
        first += choice.pairs[cell - 1] if cell else 0
        if cell % shares != share:
            continue
        row = plan.cells[cell]
        for is_open in cells.unlicensed_open[cell]:
            row.unlicensed_subframes += is_open
        if choice.pairs[cell] == 0:
            continue
        instance, (user, resource) = instance_of(cells, cell), chosen(cells, choice, cell)
        row.penalty_area_m2, row.union_area_m2 = areas_m2(instance, user, resource)
        sinr, power_share = planned_sinr(instance, user, resource)
        for k, place in enumerate(
            _places_by_resource(resource, rules.subframes * rules.subchannels)
        ):
            pair, sent, i = plan.pairs[first + place], plan.transmissions[first + place], user[k]
            pair.subframe, pair.subchannel = divmod(resource[k], rules.subchannels)
            pair.user, pair.cell, pair.radius_m = cells.start[cell] + i, cell, instance.radius_m[i]
            is_dedicated = pair.subchannel < rules.dedicated
            pair.channel = DEDICATED if is_dedicated else cell_channel[cell]
            pair.planned_sinr, pair.sinr, pair.outcome = sinr[k], sinr[k], DELIVERED
            pair.packet, pair.bytes, pair.mcs, pair.transmission = NO_PACKET, -1, NO_MCS, 0
            pair.power_mw = rules.power_mw * power_share[k]
            if sinr[k] < rules.threshold:  # β = 0 in equation (13)
                signal_mw = power_share[k] * received_mw(instance, i, i, resource[k])
                is_weak = signal_mw / instance.noise_mw[i] < rules.threshold
                pair.outcome = NOISE if is_weak else OWN_CELL_INTERFERENCE

            sent.vehicle, sent.node, sent.receiver = (
                senders[pair.user],
                tx[pair.user],
                rx[pair.user],
            )
            sent.start_us = cycle.start_us + pair.subframe * SUBFRAME_US
            sent.end_us, sent.power_mw = (
                sent.start_us + SUBFRAME_US,
                rules.power_mw * power_share[k],
            )
            sent.cell, sent.channel, sent.subchannel = cell, pair.channel, pair.subchannel
            sent.low_hz = subchannel_hz * (
                pair.subchannel - (0 if is_dedicated else rules.dedicated)
            )
            sent.width_hz, sent.has_preamble = subchannel_hz, False


@allocating
def _places_by_resource(resource: Indices, resources: int) -> Indices:
    """Where each pair goes when they are sorted by resource."""
    start, places = np.zeros(resources + 1, np.int32), np.empty_like(resource)
    for r in resource:
        start[r + 1] += 1
    for r in range(resources):
        start[r + 1] += start[r]
    for k, r in enumerate(resource):
        places[k] = start[r]
        start[r] += 1
    return places
