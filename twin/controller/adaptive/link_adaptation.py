"""Link adaptation: an MCS for each grant, an outer loop on acknowledgements, and HARQ."""

import math
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records, record_type
from twin.numerics.draws import derive, purpose, uniform
from twin.numerics.jit import entry, inline, kernel, signed
from twin.numerics.units import SUBFRAME_US
from twin.radio.air import DEDICATED
from twin.radio.link_models import averaged_error_rate
from twin.radio.outcomes import (
    DELIVERED,
    NOISE,
    OTHER_CELL_INTERFERENCE,
    OWN_CELL_INTERFERENCE,
    VANET_INTERFERENCE,
)

ANY = -1  # in place of a parcel, an MCS or a HARQ process
_DECODING = purpose("transport block")
_STEP_DB = 0.5  # of the outer loop, after an error
_LEAST_OFFSET_DB, _MOST_OFFSET_DB = -3.0, 15.0  # every MCS needs over 4 dB more than Shannon
_RETRY_ERROR_RATE = 0.05  # that a retransmission is planned for
_LATE_US = 20_000

# By vehicle and band: the dedicated, and the unlicensed.
LINK = record_type(
    offset_db=np.float64,  # of the outer loop
    rise_db=np.float64,  # of the noise, by interference that nobody announced, as measured
)
# By vehicle, S of them: a transport block that failed, and what its receiver has kept of it.
PROCESS = record_type(
    packet=np.int64,
    sinr=np.float64,  # summed over its transmissions
    draw=np.float64,
    bytes=np.int32,  # 0: the process is free
    mcs=np.int32,
    transmissions=np.int32,
)
# By user, S of them, in order: what it has to send, a failed block or the rest of a packet.
PARCEL = record_type(
    packet=np.int64,
    left_us=np.int64,
    retry_sinr=np.float64,  # that a failed block still needs
    bytes=np.int32,  # 0: none
    packet_bytes=np.int32,  # all that is left of its packet
    size_bytes=np.int32,
    process=np.int32,  # ANY for new data
)


class Link(NamedTuple):
    """The MCSs. The threshold link is a table of one, with no outer loop and no HARQ."""

    is_adaptive: bool
    bytes: Ints
    sinr: Floats  # of 10 % errors, or γth
    headroom: float  # more than this times an MCS's SINR is of no use
    error_rate: float  # the outer loop's target
    transmissions: int  # the most of one block


@inline
def margin_for(error_rate: float) -> float:
    """The inverse of `averaged_error_rate`."""
    return float(((1.0 / error_rate - 1.0) / 9.0) ** 0.2)


def margins(link: Link, links: Records) -> Floats:
    """By user and band: an MCS is chosen from this times its SINR."""
    start = margin_for(link.error_rate) if link.is_adaptive else 1.0
    return np.asarray(start * 10 ** (links["offset_db"] / 10))


@inline
def highest_mcs(link: Link, sinr: float) -> int:
    """That an SINR supports; −1 if there is none."""
    mcs = -1
    for needed in link.sinr:
        mcs += needed <= sinr
    return mcs


@inline
def lowest_mcs(link: Link, payload_bytes: int) -> int:
    """That holds a payload, or else the highest."""
    mcs = 0
    for k in range(link.bytes.size - 1):
        mcs += link.bytes[k] < payload_bytes
    return mcs


@entry
def list_parcels(
    link: Link, reports: Records, senders: Indices, processes: Records, parcels: Records
) -> None:
    """Failed blocks come first, then packets, oldest first.

    On the adaptive link, one that is nearly due and not begun comes last: it would only be begun.
    """
    for user in range(senders.size):
        own, waiting, count = processes[senders[user]], reports[user], 0
        for number in range(own.size):
            block, is_awaited = own[number], False
            for report in waiting:
                if block.bytes > 0 and report.left_bytes > 0 and report.packet == block.packet:
                    parcel, is_awaited, count = parcels[user, count], True, count + 1
                    _enter(parcel, report, signed(block.bytes), number)
                    # Given that it failed with what the receiver has, it shall seldom fail again.
                    failed = averaged_error_rate(block.sinr / link.sinr[block.mcs])
                    needed = link.sinr[block.mcs] * margin_for(_RETRY_ERROR_RATE * failed)
                    parcel.retry_sinr = min(needed - block.sinr, link.sinr[block.mcs])
            block.bytes *= is_awaited
        for turn in range(2):
            for report in waiting:
                new_bytes = signed(report.left_bytes)
                for block in own:
                    new_bytes -= block.bytes * (block.packet == report.packet)
                is_late = report.left_bytes == report.size_bytes and report.left_us < _LATE_US
                if new_bytes > 0 and count < own.size and turn == (is_late and link.is_adaptive):
                    _enter(parcels[user, count], report, new_bytes, ANY)
                    count += 1


@inline
def _enter(parcel: Records, report: Records, payload_bytes: int, process: int) -> None:
    parcel.packet, parcel.left_us, parcel.bytes = report.packet, report.left_us, payload_bytes
    parcel.packet_bytes, parcel.size_bytes = report.left_bytes, report.size_bytes
    parcel.process = process


@entry
def fill_blocks(
    link: Link,
    pairs: Records,
    wishes: Records,
    parcels: Records,
    margin: Floats,
    senders: Indices,
    processes: Records,
    kept: Flags,
) -> Indices:
    """Give each pair its MCS and payload, and say in which HARQ process it is a retransmission.

    A grant is not `kept` if no MCS would get through, nothing is left to send, or its anchor went.
    """
    process, anchored_in = np.full(pairs.size, ANY, np.int32), np.full(senders.size, -1)
    for k, pair in enumerate(pairs):
        own, is_unlicensed, place = parcels[pair.user], pair.channel != DEDICATED, ANY
        for other in range(own.size):
            is_due = (
                own[other].bytes > 0 and own[other].left_us >= (pair.subframe + 1) * SUBFRAME_US
            )
            if is_due and (place == ANY or other == wishes[k].parcel):
                place = other
        mcs = highest_mcs(link, pair.planned_sinr / margin[pair.user, int(is_unlicensed)])
        kept[k] &= place != ANY and max(mcs, wishes[k].mcs) >= 0
        kept[k] &= not is_unlicensed or anchored_in[pair.user] == pair.subframe
        if not kept[k]:
            continue
        parcel, anchored_in[pair.user] = own[place], pair.subframe
        if parcel.process != ANY:
            block, process[k] = processes[senders[pair.user], parcel.process], parcel.process
            pair.mcs, pair.transmission = block.mcs, block.transmissions + 1
        else:
            mcs = min(mcs, lowest_mcs(link, signed(parcel.bytes)))
            pair.mcs, pair.transmission = mcs if wishes[k].mcs == ANY else wishes[k].mcs, 1
        pair.packet, pair.bytes = parcel.packet, min(parcel.bytes, link.bytes[pair.mcs])
        parcel.bytes -= pair.bytes
    return process


@entry
def decode_blocks(
    link: Link,
    pairs: Records,
    process: Indices,
    powers: Floats,
    margin: Floats,
    cycle: int,
    keys: Ints,
    senders: Indices,
    processes: Records,
    links: Records,
) -> None:
    """Decide each pair on the curve of its MCS, and act on the acknowledgement.

    `powers` has each pair's signal and three kinds of interference, over the noise.
    A block keeps its draw, so that after Chase combining it fails as one transmission at the sum
    of the SINRs would.
    """
    for is_retry in (True, False):  # those free their processes first
        for k, pair in enumerate(pairs):
            if (process[k] != ANY) != is_retry:
                continue
            own, band = processes[senders[pair.user]], int(pair.channel != DEDICATED)
            resource = (signed(pair.subframe) << 16) + signed(pair.subchannel)
            kept, draw = 0.0, uniform(derive(derive(keys[pair.user] ^ _DECODING, cycle), resource))
            if is_retry:
                kept, draw, own[process[k]].bytes = own[process[k]].sinr, own[process[k]].draw, 0
            pair.outcome = _outcome(powers[k], kept, link.sinr[pair.mcs], draw)
            if pair.outcome != DELIVERED and pair.transmission < link.transmissions:
                _keep(own, pair, kept + pair.sinr, draw)
            if not is_retry:
                spare = pair.planned_sinr / (link.sinr[pair.mcs] * margin[pair.user, band])
                _outer_loop(link, links[senders[pair.user], band], pair.outcome == DELIVERED, spare)


@kernel
def _outcome(powers: Floats, kept: float, ten_percent_sinr: float, draw: float) -> int:
    """DELIVERED, or the first disturbance that, added to those before, breaks the link."""
    disturbance = 1.0
    causes = NOISE, OWN_CELL_INTERFERENCE, OTHER_CELL_INTERFERENCE, VANET_INTERFERENCE
    for part in range(4):
        disturbance += powers[part] if part else 0.0
        if draw < averaged_error_rate((kept + powers[0] / disturbance) / ten_percent_sinr):
            return causes[part]
    return signed(DELIVERED)


@inline
def _keep(processes: Records, pair: Records, sinr: float, draw: float) -> None:
    """Without a free process the bytes are sent anew, like those of a block that was given up."""
    for block in processes:
        if block.bytes == 0:
            block.packet, block.bytes, block.mcs = pair.packet, pair.bytes, pair.mcs
            block.sinr, block.draw, block.transmissions = sinr, draw, pair.transmission
            return


@inline
def _outer_loop(link: Link, state: Records, is_delivered: bool, spare: float) -> None:
    """The steps cancel at the target error rate (Sampath et al., VTC 1997).

    A success with 3 dB to spare, as beyond the highest MCS, says nothing about the offset.
    """
    if not is_delivered:
        state.offset_db = min(state.offset_db + _STEP_DB, _MOST_OFFSET_DB)
    elif spare < 2.0:
        step_db = _STEP_DB * link.error_rate / (1.0 - link.error_rate)
        least_db = _LEAST_OFFSET_DB - 10.0 * math.log10(margin_for(link.error_rate))
        state.offset_db = max(state.offset_db - step_db, least_db)


@entry
def measure_interference(
    pairs: Records, powers: Floats, announced: Floats, senders: Indices, links: Records
) -> None:
    """Follow what each receiver hears beyond the announced: VANET, and cells of other clusters.

    It comes in bursts, so the filter rises faster than it falls. Up to twice the announced is put
    down to the error of the mean gains.
    """
    for k, pair in enumerate(pairs):
        state = links[senders[pair.user], int(pair.channel != DEDICATED)]
        scheduled = max(powers[k, 1] + powers[k, 2] - 2.0 * announced[k], 0.0)
        change_db = 10.0 * math.log10(1.0 + scheduled + powers[k, 3]) - state.rise_db
        state.rise_db += (0.4 if change_db > 0 else 0.05) * change_db
