"""Who disturbed a reception most, read from the air afterwards. It decides no outcome."""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ints, Records
from twin.numerics.jit import entry, inline, signed
from twin.numerics.units import US_PER_S
from twin.radio.air import NO_CELL, overlap_us, share_in
from twin.radio.buildings import Walls
from twin.radio.fading import WHOLE_BAND, fade, sender_key
from twin.radio.mean_gain import mean_gains
from twin.radio.paths import Nodes, Propagation, is_cut, room_for_paths

LONGEST_US = 50_000  # no transmission lasts longer


class Band(NamedTuple):
    cycle_us: int
    subchannel_hz: int  # of the sidelink
    coupling: Floats  # [subchannels, first, k]: the share of a sidelink's power in subchannel k


@entry
def strongest_interferers(
    propagation: Propagation,
    walls: Walls,
    nodes: Nodes,
    band: Band,
    air: Records,
    starts_us: Ints,
    signals: Records,
    signal: Ints,
    receiver: Indices,
) -> Indices:
    """For each reception, of `signals[signal]` at a node: a vehicle, or −1 if no other was heard.

    `air` is in order of its `starts_us`. Receptions of one signal should follow each other.
    """
    strongest, paths = np.full(signal.size, -1, np.int32), room_for_paths(air.size)
    place, power_mw, count = np.empty(air.size, np.int64), np.empty(air.size), 0
    for row in range(signal.size):
        wanted, rx = signals[signal[row]], signed(receiver[row])
        if row == 0 or signal[row] != signal[row - 1]:
            count, other = 0, np.searchsorted(starts_us, wanted.start_us - LONGEST_US)
            while other < air.size and starts_us[other] < wanted.end_us:
                share = _share(band, air[other], wanted)
                if share > 0.0 and air[other].vehicle != wanted.vehicle:
                    place[count], power_mw[count] = other, share * air[other].power_mw
                    count += 1
                other += 1
        for k in range(count):
            paths.node[k] = air[place[k]].node
        is_scheduled, most_mw = wanted.cell != NO_CELL, 0.0
        ahead_s = (wanted.start_us - nodes.time_us) / US_PER_S * is_scheduled
        mean_gains(propagation, walls, nodes, rx, ahead_s, paths, signed(count))
        for k in range(count):
            sent, heard_mw = air[place[k]], power_mw[k] * paths.gain[k]
            if propagation.fading and not _is_sidelink(wanted):
                apart = is_scheduled and propagation.fading_per_subchannel
                cycle = (wanted.start_us if is_scheduled else sent.start_us) // band.cycle_us
                fades_in = signed(wanted.subchannel) if apart else WHOLE_BAND
                heard_mw *= fade(sender_key(nodes.key[sent.node], cycle, fades_in), nodes.key[rx])
            is_heard = (is_scheduled and sent.cell == wanted.cell) or not is_cut(
                propagation, paths, k
            )
            if is_heard and sent.node != rx and heard_mw > most_mw:
                strongest[row], most_mw = sent.vehicle, heard_mw
    return strongest


@inline
def _is_sidelink(sent: Records) -> bool:
    return bool(sent.cell == NO_CELL and sent.subchannel != WHOLE_BAND)


@inline
def _share(band: Band, sent: Records, wanted: Records) -> float:
    """The part of a transmission's power that disturbs another."""
    if sent.channel != wanted.channel or overlap_us(sent, wanted.start_us, wanted.end_us) == 0:
        return 0.0
    if wanted.subchannel == WHOLE_BAND:  # 802.11p: a frame's worst instant counts
        return 1.0
    if not (_is_sidelink(sent) and _is_sidelink(wanted)):
        return share_in(sent, wanted)
    share = 0.0
    for k in range(wanted.subchannel, wanted.subchannel + wanted.width_hz // band.subchannel_hz):
        share += band.coupling[sent.width_hz // band.subchannel_hz, sent.subchannel, k]
    return share
