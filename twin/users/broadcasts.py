"""The messages of a radio that broadcasts, the same whatever its technology.

It generates message k in its k-th period. Time and size are hashes of k, so a queue is just the
range of messages from `head` to `generated`.
"""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Records
from twin.numerics.draws import below, derive, mix, purpose, uniform
from twin.numerics.jit import inline

NEVER = 2**62
_ARRIVAL = purpose("frame arrival")


class Broadcasts(NamedTuple):
    period_us: float
    min_bytes: int
    max_bytes: int
    jitter: bool  # each comes at a new instant of its period, and not at the radio's own phase


# The fields that a radio's record needs for the functions here.
QUEUE_FIELDS = {
    "key": np.int64,
    "head": np.int64,
    "generated": np.int64,
    "head_us": np.int64,  # when the oldest waiting message was generated, or NEVER
    "arrival_us": np.int64,  # of the next
    "period_us": np.float64,
    "min_bytes": np.int32,
    "max_bytes": np.int32,
    "jitter": np.bool_,
}


@inline
def generated_us(radio: Records, message: int) -> int:
    offset = uniform(derive(radio.key ^ _ARRIVAL, message * radio.jitter))
    return int(np.floor((message + offset) * radio.period_us))


@inline
def payload_bytes(radio: Records, message: int) -> int:
    sizes = int(radio.max_bytes - radio.min_bytes + 1)
    return int(radio.min_bytes + below(mix(derive(radio.key ^ _ARRIVAL, message)), sizes))


@inline
def open_queue(radio: Records, now_us: int) -> None:
    """Begin with the first message that is not yet due."""
    message = int(np.floor(now_us / radio.period_us))
    message += generated_us(radio, message) < now_us
    radio.head = radio.generated = message
    radio.head_us, radio.arrival_us = NEVER, generated_us(radio, message)


@inline
def generate(radio: Records) -> None:
    """Put the message that is due at `arrival_us` into the queue."""
    radio.head_us = min(radio.head_us, radio.arrival_us)
    radio.generated += 1
    radio.arrival_us = generated_us(radio, radio.generated)


@inline
def pop_head(radio: Records) -> int:
    """Take the oldest message from the queue."""
    radio.head += 1
    radio.head_us = generated_us(radio, radio.head) if radio.head < radio.generated else NEVER
    return int(radio.head - 1)
