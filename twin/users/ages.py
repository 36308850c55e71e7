"""The age of information on the near links of a broadcast technology, sampled at each refresh."""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Indices, Ints
from twin.numerics.jit import entry, unsigned
from twin.radio.links import Links
from twin.users.account import Account, sample_age


class Ages(NamedTuple):
    fresh_us: Ints  # by link: when the newest message that got through was generated
    near: Indices  # the near links, sender by sender
    near_start: Ints


def ages_for(links: Links) -> Ages:
    size = links.target.size
    return Ages(np.empty(size, np.int64), np.empty(size, np.int32), np.zeros_like(links.start))


@entry
def earlier_places(now_is: Indices, radios: int) -> Indices:
    """From each radio's new place to each one's old place; −1 stands for none."""
    was = np.full(radios, -1, np.int32)
    for before, now in enumerate(now_is):
        if now >= 0:
            was[now] = before
    return was


@entry
def carry_ages(
    account: Account,
    old: Ages,
    old_links: Links,
    new: Ages,
    links: Links,
    counted: Flags,
    was: Indices,
    now_is: Indices,
    now_us: int,
) -> None:
    """Sample each near link of the counted senders. One that has just come near starts at 0."""
    known_us, known_from = np.full(was.size, now_us), np.full(was.size, -1, np.int32)
    for sender, before in enumerate(was):
        if before >= 0:
            for old_link in old.near[old.near_start[before] : old.near_start[before + 1]]:
                receiver = now_is[old_links.target[old_link]]
                if receiver >= 0:
                    known_us[receiver], known_from[receiver] = old.fresh_us[old_link], sender
        first = last = new.near_start[sender]
        if counted[sender]:
            for k in range(unsigned(links.start[sender]), unsigned(links.start[sender + 1])):
                new.near[unsigned(last)] = k
                last += links.distance_m[k] <= account.near_m
        new.near_start[sender + 1] = last
        for link in new.near[first:last]:
            target, new.fresh_us[link] = links.target[link], now_us
            if known_from[target] == sender:
                new.fresh_us[link] = known_us[target]
                sample_age(account, now_us - known_us[target])
