"""The one account of messages: generated, queued, sent, and then received or lost for one cause.

Every technology enters its messages here, and the results are made from that alone.
"""

from typing import NamedTuple, Protocol

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ints, Records, Singles, joined, record_type
from twin.numerics.jit import inline, kernel, signed, unsigned
from twin.radio.links import Links
from twin.radio.outcomes import BIN_M, DELIVERED, OUTCOMES

TECHNOLOGIES = ("cellular", "vanet", "sidelink")
CELLULAR, VANET, SIDELINK = range(len(TECHNOLOGIES))
NO_PACKET = NOBODY = NOT_SENT = -1
IDS_PER_VEHICLE = 10**9
CHOSEN_FROM = IDS_PER_VEHICLE // 2  # a broadcast with this number or a higher one is always logged
# The columns of `Account.by_vehicle`, after one for each outcome of its near receptions.
MESSAGES, AGE_US, AGE_SAMPLES, BUSY_US, LISTENED_US, IS_FOLLOWED = range(
    len(OUTCOMES), len(OUTCOMES) + 6
)
GAP_BIN_US, _LONGEST_GAP_US = 1000, 10_000_000

# A message that is settled: delivered or lost.
MESSAGE = record_type(
    generated_us=np.int64,
    settled_us=np.int64,
    packet=np.int64,  # its id
    technology=np.int32,
    vehicle=np.int32,
    receiver=np.int32,  # a vehicle; −1: the base station, or everybody
    size_bytes=np.int32,
    outcome=np.int32,
    attempts=np.int32,  # segments or frames put on the air
    receivers=np.int32,  # for whom it was meant
    received=np.int32,
    airtime_us=np.int32,
    distance_m=np.float32,  # NaN for a broadcast
    x_m=np.float32,  # where its sender is when it is settled
    y_m=np.float32,
    channel=np.int32,  # of 802.11p; else −1
)
# What came of a logged message at one receiver: an intended one, or any other that decoded it.
RECEPTION = record_type(
    packet=np.int64,
    sent_us=np.int64,  # when its last transmission began, or NOT_SENT
    time_us=np.int64,  # when the outcome was decided
    vehicle=np.int32,
    receiver=np.int32,  # a vehicle; −1: the base station
    interferer=np.int32,  # the strongest, or NOBODY
    distance_m=np.float32,
    sinr=np.float32,  # 0 where there is none
    outcome=np.int8,
    technology=np.int8,
    counts=np.bool_,  # the receiver is an intended one
)
_TOTALS = record_type(
    messages=np.int64,  # entries in use
    age_us=np.int64,  # samples of the age of information, summed
    age_samples=np.int64,
    busy_us=np.int64,  # of the time that radios have listened
    listened_us=np.int64,
    logged=np.int64,  # entries in use
    followed=np.int64,  # for the log's room, at most: vehicles whose broadcasts are all logged
    chosen=np.int64,  # and chosen broadcasts that are settled before the next renewal
)


class Account(NamedTuple):
    """Of one technology on one channel."""

    technology: int
    range_m: float  # a broadcast is meant for the radios closer than this
    near_m: float
    messages: Records  # settled since they were last taken
    totals: Records
    generated: Ints  # messages by vehicle
    meant: Ints  # receptions by distance bin; then those out of range; then those within `near_m`
    decoded: Ints
    receptions: Ints  # in range, by outcome
    gaps: Ints  # between receptions on a near link, as `count_delay` keeps them
    outcomes: Ints  # (distance bins, outcomes); without those that were too weak to detect
    by_vehicle: Ints  # sums since they were last taken, for the map of reception
    log: Records  # RECEPTIONs since they were last taken


class Pending(NamedTuple):
    """What is neither delivered nor lost yet."""

    vehicle: Indices
    messages: Ints  # of each of those vehicles
    receiving_m: Floats  # the lengths of the links on which a reception is under way


class Technology(Protocol):
    accounts: list[Account]

    def pending(self) -> Pending: ...


def open_account(technology: int, range_m: float, near_m: float) -> Account:
    meant, decoded = np.zeros((2, round(range_m / BIN_M + 0.5) + 2), np.int64)
    empty = np.zeros(0, MESSAGE), np.zeros(1, _TOTALS), np.zeros(0, np.int64)
    receptions = np.zeros(len(OUTCOMES), np.int64)
    gaps = np.zeros(_LONGEST_GAP_US // GAP_BIN_US + 2, np.int64)
    outcomes = np.zeros((meant.size - 2, len(OUTCOMES)), np.int64)
    counts = meant, decoded, receptions, gaps, outcomes, np.zeros((0, IS_FOLLOWED + 1), np.int64)
    return Account(technology, range_m, near_m, *empty, *counts, np.zeros(0, RECEPTION))


def with_room(account: Account, messages: int, vehicles: int) -> Account:
    """The account with room for that many more messages, and for all vehicles so far."""
    used = account.totals["messages"][0]
    if used + messages > account.messages.size:
        grown = joined([account.messages[:used], np.zeros(2 * messages, MESSAGE)], MESSAGE)
        account = account._replace(messages=grown)
    if vehicles > account.generated.size:
        account = account._replace(
            generated=np.pad(account.generated, (0, vehicles)),
            by_vehicle=np.pad(account.by_vehicle, ((0, vehicles), (0, 0))),
        )
    return account


def with_log_room(account: Account, messages_each: int, *tables: Links) -> Account:
    """The account with room for the receptions of all that is logged, on any of these links."""
    totals = account.totals[0]
    if messages := messages_each * totals["followed"] + totals["chosen"]:
        used = totals["logged"]
        more = messages * max(np.diff(links.start).max(initial=0) for links in tables)
        if used + more > account.log.size:
            log = np.empty(used + more + more // 4, RECEPTION)
            log[:used] = account.log[:used]
            return account._replace(log=log)
    return account


def take_receptions(account: Account) -> Records:
    """Those that were logged since the last call."""
    used, account.totals["logged"] = account.totals["logged"][0], 0
    assert used <= account.log.size, "more was logged than `followed` and `chosen` announced"
    return joined([account.log[:used]], RECEPTION)


def take_messages(accounts: list[Account]) -> Records:
    """Those that were settled since the last call."""
    used = [account.totals["messages"] for account in accounts]
    taken = joined([a.messages[: n[0]] for a, n in zip(accounts, used, strict=True)], MESSAGE)
    for count in used:
        count[0] = 0
    return taken


@inline
def packet_id(vehicle: int, number: int) -> int:
    return signed(vehicle) * IDS_PER_VEHICLE + signed(number)


@inline
def settle(
    account: Account, vehicle: int, number: int, generated_us: int, now_us: int, outcome: int
) -> Records:
    """Enter a message, as a broadcast. Returns its record, for the caller to complete."""
    message = account.messages[account.totals[0].messages]
    account.totals[0].messages += 1
    account.by_vehicle[vehicle, MESSAGES] += 1
    message.technology, message.vehicle, message.outcome = account.technology, vehicle, outcome
    message.generated_us, message.settled_us = generated_us, now_us
    message.packet, message.receiver, message.distance_m = packet_id(vehicle, number), -1, np.nan
    return message


@inline
def distance_bin(distance_m: float) -> int:
    return int(distance_m * (1.0 / BIN_M) + 0.5)


@kernel
def count_meant(account: Account, distances_m: Singles, scratch: Ints) -> int:
    """Enter a message's intended receivers, and say how many are in range."""
    receivers = near = 0
    for k in range(distances_m.size):
        scratch[k] = distance_bin(min(distances_m[k], account.range_m))
        receivers += distances_m[k] < account.range_m
        near += distances_m[k] <= account.near_m
    for k in range(distances_m.size):
        account.meant[unsigned(scratch[k])] += 1
    account.meant[account.meant.size - 1] += near
    return receivers


@inline
def count_reception(account: Account, distance_m: float, outcome: int) -> bool:
    """Enter what came of a message at one intended receiver. Does it count as received?"""
    if not distance_m < account.range_m:
        return False
    account.receptions[outcome] += 1
    account.outcomes[distance_bin(distance_m), outcome] += 1
    if outcome == DELIVERED:
        account.decoded[distance_bin(distance_m)] += 1
        account.decoded[account.decoded.size - 1] += distance_m <= account.near_m
    return outcome == DELIVERED


@inline
def count_broadcast(account: Account, sender: int, distance_m: float, outcome: int) -> bool:
    """`count_reception`, which also enters a near one for its sender."""
    if distance_m <= account.near_m:
        account.by_vehicle[unsigned(sender), unsigned(outcome)] += 1
    return count_reception(account, distance_m, outcome)


@inline
def near_meant(account: Account) -> int:
    """The near receivers that `count_meant` has entered so far."""
    return int(account.meant[account.meant.size - 1])


@inline
def count_listening(account: Account, vehicle: int, busy_us: int, listened_us: int) -> None:
    account.totals[0].busy_us += busy_us
    account.totals[0].listened_us += listened_us
    account.by_vehicle[unsigned(vehicle), BUSY_US] += busy_us
    account.by_vehicle[unsigned(vehicle), LISTENED_US] += listened_us


@inline
def is_logged(account: Account, vehicle: int, number: int) -> bool:
    return bool(number >= CHOSEN_FROM or account.by_vehicle[unsigned(vehicle), IS_FOLLOWED] != 0)


@inline
def log_reception(
    account: Account,
    message: tuple[int, int, int],
    receiver: int,
    distance_m: float,
    sinr: float,
    outcome: int,
    now_us: int,
    counts: bool,
) -> None:
    """`message` is the sender's vehicle, its number for it, and when its transmission began."""
    if counts or outcome == DELIVERED:
        place = account.totals[0].logged
        account.totals[0].logged += 1
        if place < account.log.size:
            row, (vehicle, number, sent_us) = account.log[place], message
            row.packet, row.vehicle, row.receiver = packet_id(vehicle, number), vehicle, receiver
            row.sent_us, row.time_us, row.technology = sent_us, now_us, account.technology
            row.distance_m, row.sinr, row.interferer = distance_m, sinr, NOBODY
            row.outcome, row.counts = outcome, counts


@inline
def count_delay(histogram: Ints, delay_us: int, bin_us: int) -> None:
    """The histogram's last place holds the sum of all delays."""
    histogram[min(delay_us // bin_us, histogram.size - 2)] += 1
    histogram[histogram.size - 1] += delay_us


@inline
def sample_age(account: Account, sender: int, age_us: int) -> None:
    account.totals[0].age_us += age_us
    account.totals[0].age_samples += 1
    account.by_vehicle[unsigned(sender), AGE_US] += age_us
    account.by_vehicle[unsigned(sender), AGE_SAMPLES] += 1
