"""Choosing the resources of a grant: by sensing, at random, or by a base station."""

import numpy as np

from twin.numerics.arrays import Floats, Records
from twin.numerics.draws import below, derive, mix, purpose
from twin.numerics.jit import allocating, inline, signed
from twin.sidelink.sensing import best_candidates, exclude_foreign_slots, repeats_in
from twin.sidelink.state import RANDOM, SENSING, Sidelink

_SELECTION = purpose("sidelink selection")
_EXCLUDED = -1.0
_FAR_M = 1e5


@allocating
def select(link: Sidelink, place: int, now: int, first: int, keep_if_good: bool) -> None:
    """Give a radio resources from the slot `first` on, for each copy of its message.

    With `keep_if_good`, as in NR's re-evaluation, it keeps those that it has if they all qualify.
    """
    rules, seat = link.selection, link.seat[place]
    radio, grant = link.radios[seat], link.grants[seat]
    width, last, key = signed(radio.width), radio.last_slot, derive(radio.key ^ _SELECTION, now)
    merit = np.zeros((last - first + 1, rules.subchannels - width + 1))
    if rules.method == SENSING:
        heard = link.history.rssi_mw[:, seat], link.history.reserved_mw[:, seat]
        best = best_candidates(rules, *heard, now, first, last, width, key)
        for candidate in np.ndindex(merit.shape):
            merit[candidate] = 0.0 if best[candidate] else _EXCLUDED
    elif rules.method != RANDOM:
        _rate_by_reuse_distance(link, place, first, width, merit, np.full(merit.shape[0], _FAR_M))
    exclude_foreign_slots(rules, first, merit, _EXCLUDED)
    for resource in grant[: radio.granted if keep_if_good else 0]:
        keep_if_good &= merit[resource.slot - first, resource.subchannel] != _EXCLUDED
    if not keep_if_good:
        radio.granted, radio.selected_in, radio.is_new = 0, now, True
        for copy in range(rules.copies):
            _add_copy(radio, grant, merit, first, rules.copy_gap, derive(mix(key), copy))


@inline
def _add_copy(
    radio: Records, grant: Records, merit: Floats, first: int, gap: int, key: int
) -> None:
    """Draw one of the best candidates, in a slot of its own within `gap` of the other copies."""
    low, high = 0, merit.shape[0]
    if radio.granted:
        low = max(low, grant[0].slot - gap - first)
        high = min(high, grant[radio.granted - 1].slot + gap - first + 1)
    best, ties, chosen = 0.0, 0, (signed(0), signed(0))
    for row in range(low, high):
        for start in range(merit.shape[1]):
            if merit[row, start] >= best:
                ties, best = 1 + ties * (merit[row, start] == best), merit[row, start]
                if below(derive(key, row * merit.shape[1] + start), ties) == 0:
                    chosen = row, start
    if ties:
        merit[chosen[0]], copy = _EXCLUDED, signed(radio.granted)
        while copy and grant[copy - 1].slot > first + chosen[0]:
            grant[copy] = grant[copy - 1]
            copy -= 1
        grant[copy].slot, grant[copy].subchannel = first + chosen[0], chosen[1]
        radio.granted += 1


@inline
def _rate_by_reuse_distance(
    link: Sidelink, place: int, first: int, width: int, merit: Floats, in_slot_m: Floats
) -> None:
    """Maximum reuse distance, as in WiLabV2Xsim: the base station knows all positions and grants.

    The slot whose nearest user is farthest comes first, and in it the subchannels likewise.
    """
    merit[:] = _FAR_M
    for k in range(link.links.start[place], link.links.start[place + 1]):
        seat, distance_m = link.seat[link.links.target[k]], link.links.distance_m[k]
        other = link.radios[seat]
        for resource in link.grants[seat, : other.granted * (other.counter > 0)]:
            for row in repeats_in(link.selection, resource.slot, first, merit.shape[0]):
                in_slot_m[row] = min(in_slot_m[row], distance_m)
                end = min(resource.subchannel + other.width, merit.shape[1])
                for start in range(max(resource.subchannel - width + 1, 0), end):
                    merit[row, start] = min(merit[row, start], distance_m)
    for row in range(merit.shape[0]):
        for start in range(merit.shape[1]):
            # Last, the starts that leave room for others of this width.
            merit[row, start] += _FAR_M**2 * in_slot_m[row] + 0.5 * (start % width == 0)
