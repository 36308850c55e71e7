"""On a broadcast technology's near links: the age of information, and gaps in reception."""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Indices, Ints
from twin.numerics.jit import allocating, entry, inline, unsigned
from twin.radio.links import Links
from twin.users.account import GAP_BIN_US, Account, count_delay, sample_age
from twin.users.broadcasts import NEVER


class Ages(NamedTuple):
    """Of the near links of counted senders. They fill only the front of these arrays."""

    fresh_us: Ints  # when the newest message that got through was generated
    heard_us: Ints  # and when it arrived, or NEVER
    near: Indices  # which link it is
    near_start: Ints  # by sender
    place: Indices  # by link, for a near one: its place in the first three


def ages_for(links: Links) -> Ages:
    fresh_us, heard_us = np.empty(links.gain.size, np.int64), np.empty(links.gain.size, np.int64)
    near, place = np.empty_like(links.target), np.empty_like(links.target)
    return Ages(fresh_us, heard_us, near, np.zeros_like(links.start), place)


@inline
def note_reception(
    account: Account, ages: Ages, link: int, distance_m: float, generated_us: int, now_us: int
) -> None:
    if distance_m <= account.near_m:
        own = unsigned(ages.place[link])
        if ages.heard_us[own] != NEVER and now_us >= 0:
            count_delay(account.gaps, now_us - ages.heard_us[own], GAP_BIN_US)
        ages.fresh_us[own], ages.heard_us[own] = generated_us, now_us


@entry
def earlier_places(now_is: Indices, radios: int) -> Indices:
    """From each radio's new place to each one's old place; −1 stands for none."""
    was = np.full(radios, -1, np.int32)
    for before, now in enumerate(now_is):
        if now >= 0:
            was[now] = before
    return was


@allocating
def carry_ages(
    account: Account,
    old: Ages,
    old_links: Links,
    new: Ages,
    links: Links,
    vehicles: Indices,
    counted: Flags,
    was: Indices,
    now_is: Indices,
    now_us: int,
) -> None:
    """Sample each near link of the counted senders. One that has just come near starts at 0."""
    known_as, known_from = np.empty(was.size, np.int32), np.full(was.size, -1, np.int32)
    for sender, before in enumerate(was):
        if before >= 0:
            for place in range(old.near_start[before], old.near_start[before + 1]):
                receiver = now_is[old_links.target[old.near[place]]]
                if receiver >= 0:
                    known_as[receiver], known_from[receiver] = place, sender
        first = last = new.near_start[sender]
        if counted[sender]:
            for k in range(unsigned(links.start[sender]), unsigned(links.start[sender + 1])):
                new.near[unsigned(last)] = k
                last += links.distance_m[k] <= account.near_m
        new.near_start[sender + 1] = last
        for place in range(first, last):
            new.place[new.near[place]], target = place, links.target[new.near[place]]
            new.fresh_us[place], new.heard_us[place] = now_us, NEVER
            if known_from[target] == sender:
                new.fresh_us[place] = old.fresh_us[known_as[target]]
                new.heard_us[place] = old.heard_us[known_as[target]]
                sample_age(account, vehicles[sender], now_us - new.fresh_us[place])
