"""Dropping vehicles on lanes at random."""

import random
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate

# SUMO's default car, and the gap that its driver keeps in a queue.
VEHICLE_LENGTH_M = 5.0
ORDINARY_GAP_M = 2.5


def capacity(lengths_m: Sequence[float], spacing_m: float) -> int:
    return sum(int(length_m // spacing_m) for length_m in lengths_m)


def drop(
    lengths_m: Sequence[float], count: int, spacing_m: float, rng: random.Random
) -> Iterator[tuple[int, float]]:
    """Yield (lane's index, front bumper's position [m]), each lane from its head backwards.

    A Poisson process given its count, with a hard core: bumpers are at least `spacing_m` apart,
    also from one lane to the next. `count` must be within the lanes' capacity.
    """
    places = list(accumulate(int(length_m // spacing_m) for length_m in lengths_m))
    taken = Counter(bisect_right(places, p) for p in rng.sample(range(places[-1]), count))
    for lane, n in sorted(taken.items()):
        slack_m = lengths_m[lane] - n * spacing_m
        offsets_m = sorted(rng.uniform(0, slack_m) for _ in range(n))
        for i in reversed(range(n)):
            yield lane, offsets_m[i] + i * spacing_m + VEHICLE_LENGTH_M
