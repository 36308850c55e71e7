"""A radio's queue and its semi-persistent grant: TS 36.321 5.14.1.1 and TS 38.321 5.22.1."""

from twin.numerics.arrays import Ints, Records
from twin.numerics.draws import below, derive, mix, purpose, uniform
from twin.numerics.jit import allocating, inline, kernel, signed
from twin.radio.outcomes import CONGESTION_CONTROL, EXPIRED
from twin.sidelink.congestion import copies_allowed
from twin.sidelink.selection import select
from twin.sidelink.state import Selection, Sidelink
from twin.users.account import NOT_SENT, count_meant, is_logged, log_reception, near_meant, settle
from twin.users.broadcasts import NEVER, generate, generated_us, is_due, payload_bytes, pop_head

_COUNTER = purpose("reselection counter")


@allocating
def serve(link: Sidelink, place: int, now: int, scratch: Ints) -> bool:
    """Do what is due for a radio in this slot. Does it send?"""
    rules, seat = link.selection, link.seat[place]
    radio, grant = link.radios[seat], link.grants[seat]
    while not radio.is_sending and radio.head_us != NEVER:
        first = _take_message(link, place, now, scratch)
        if first != NEVER:
            select(link, place, now, first, False)
            radio.counter, radio.unused = draw_counter(rules, derive(radio.key ^ _COUNTER, now)), 0
        if radio.is_sending:
            _begin_message(link, place, now, scratch)
    if radio.is_sending and _reevaluation_slot(rules, radio, grant) == now:
        select(link, place, now, now + 1, True)
        radio.copies = min(radio.copies, radio.granted)
    while radio.arrival_us < (now + 1) * link.phy.slot_us:
        has_message = is_due(radio)
        link.account.generated[radio.vehicle] += has_message & (
            radio.generated >= radio.first_counted
        )
        generate(radio, has_message)
    sends = radio.is_sending and grant[radio.next_copy].slot == now
    radio.wake_slot = radio.arrival_us // link.phy.slot_us
    if sends or (radio.head_us != NEVER and not radio.is_sending):
        radio.wake_slot = now + 1
    elif radio.is_sending:
        check = _reevaluation_slot(rules, radio, grant)
        radio.wake_slot = min(
            radio.wake_slot, check if check > now else grant[radio.next_copy].slot
        )
    return bool(sends)


@inline
def draw_counter(rules: Selection, key: int) -> int:
    """The messages that a grant holds for: about a second's worth."""
    if rules.period == 0:
        return 1
    scale = -(-100 * rules.slots_per_ms // max(20 * rules.slots_per_ms, rules.period))
    return 5 * scale + below(key, 10 * scale + 1)


@inline
def _take_message(link: Sidelink, place: int, now: int, scratch: Ints) -> int:
    """Take the oldest message. Returns where a selection window opens, or NEVER for none."""
    rules, phy, seat = link.selection, link.phy, link.seat[place]
    radio, grant = link.radios[seat], link.grants[seat]
    deadline = (
        radio.head_us + rules.lifetime_us
    ) // phy.slot_us - 1  # the last slot that ends in time
    radio.message, width = pop_head(radio), 1
    while phy.capacity_bytes[width] < payload_bytes(radio, radio.message):
        width += 1
    while radio.counter and grant[0].slot < now:
        _next_occasion(rules, radio, grant)
        radio.unused += 1
    gone_stale = radio.unused * rules.period >= 1000 * rules.slots_per_ms
    gone_stale |= 0 < rules.reselect_after <= radio.unused
    fits = radio.counter and width <= radio.width and grant[radio.granted - 1].slot <= deadline
    if fits and not gone_stale:
        radio.is_sending = True
        return NEVER
    # The message came in the slot before this one, from which T1 and T2 count.
    first, radio.last_slot = now - 1 + rules.t1, min(now - 1 + rules.t2, deadline)
    if first > radio.last_slot:
        drop(link, place, radio.message, now * phy.slot_us, signed(EXPIRED), scratch)
        return NEVER
    radio.is_sending, radio.width, radio.counter = True, width, 0
    return first


@inline
def _begin_message(link: Sidelink, place: int, now: int, scratch: Ints) -> None:
    """Congestion control first gives up copies, and then the message."""
    rules, seat = link.selection, link.seat[place]
    radio = link.radios[seat]
    rssi_mw, slot = link.history.rssi_mw[:, seat], link.grants[seat, 0].slot
    allowed = copies_allowed(rules, rssi_mw, now, slot, signed(radio.width))
    radio.copies, radio.next_copy = min(allowed, radio.granted), 0
    if radio.copies == 0:
        radio.is_sending, radio.counter = False, radio.counter * (radio.granted > 0)
        cause = signed(CONGESTION_CONTROL if radio.granted else EXPIRED)
        drop(link, place, radio.message, now * link.phy.slot_us, cause, scratch)
    elif radio.counter == 1 and rules.period:
        key = mix(derive(radio.key ^ _COUNTER, now))
        if uniform(key) < rules.keep_probability:
            radio.counter += draw_counter(rules, mix(key))


@inline
def _reevaluation_slot(rules: Selection, radio: Records, grant: Records) -> int:
    slot = grant[0].slot - rules.reevaluation_slots
    is_due = rules.reevaluation_slots and radio.is_new and slot > radio.selected_in
    return int(slot) if is_due else -NEVER


@inline
def _next_occasion(rules: Selection, radio: Records, grant: Records) -> None:
    radio.counter *= rules.period > 0
    for resource in grant[: radio.granted]:
        resource.slot += rules.period


@inline
def after_copy(rules: Selection, radio: Records, grant: Records) -> None:
    """The counter falls by one for each message, not for each copy."""
    radio.next_copy, radio.is_new = radio.next_copy + 1, False
    if radio.next_copy == radio.copies:
        radio.is_sending, radio.counter, radio.unused = False, radio.counter - 1, 0
        radio.next_copy = 0
        _next_occasion(rules, radio, grant)


@kernel
def enter_message(
    link: Sidelink, place: int, message: int, now_us: int, outcome: int, scratch: Ints
) -> Records:
    """Settle a counted message, with its intended receivers, as one that was never sent."""
    radio, links = link.radios[link.seat[place]], link.links
    # As for 802.11p, a message that congestion control withholds is meant for nobody.
    end = links.start[place + (radio.counted and outcome != CONGESTION_CONTROL)]
    made_us = generated_us(radio, message)
    entered = settle(link.account, radio.vehicle, message, made_us, now_us, outcome)
    entered.receivers = count_meant(
        link.account, links.distance_m[links.start[place] : end], scratch
    )
    entered.size_bytes = payload_bytes(radio, message)
    entered.attempts = entered.airtime_us = entered.received = 0
    return entered


@kernel
def drop(
    link: Sidelink, place: int, message: int, now_us: int, outcome: int, scratch: Ints
) -> None:
    """Lose a message, for every radio that it was meant for."""
    account, links, radio = link.account, link.links, link.radios[link.seat[place]]
    if message < radio.first_counted:
        return
    near_before = near_meant(account)
    entered = enter_message(link, place, message, now_us, outcome, scratch)
    account.receptions[outcome] += entered.receivers
    account.by_vehicle[radio.vehicle, outcome] += near_meant(account) - near_before
    if entered.receivers and is_logged(account, radio.vehicle, message):
        for k in range(links.start[place], links.start[place + 1]):
            unsent, distance_m = (radio.vehicle, message, NOT_SENT), links.distance_m[k]
            receiver, counts = (
                link.radios[link.seat[links.target[k]]].vehicle,
                distance_m < account.range_m,
            )
            log_reception(account, unsent, receiver, distance_m, 0.0, outcome, now_us, counts)
