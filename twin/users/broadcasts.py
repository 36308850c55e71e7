"""The messages of a radio that broadcasts, the same whatever its technology.

It generates message k in its k-th period. Time and size are hashes of k, so a queue is just the
range of messages from `head` to `generated`.
For CAMs a period is one check, which may pass without a message.
"""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Ints, Records
from twin.numerics.draws import below, derive, mix, purpose, uniform
from twin.numerics.jit import inline
from twin.users.cam import CAM_BYTES, CAM_FIELDS, CHECK_US, cam_bytes, cam_is_due

NEVER = 2**62
_ARRIVAL = purpose("frame arrival")


class Broadcasts(NamedTuple):
    period_us: float
    min_bytes: int
    max_bytes: int
    jitter: bool  # each comes at a new instant of its period, and not at the radio's own phase
    is_cam: bool


CAMS = Broadcasts(float(CHECK_US), min(CAM_BYTES), max(CAM_BYTES), False, True)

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
    "is_cam": np.bool_,
    "passed_over": np.int64,  # bits of the last 62 periods, the latest lowest: it had none
    **CAM_FIELDS,
}


@inline
def generated_us(radio: Records, message: int) -> int:
    offset = uniform(derive(radio.key ^ _ARRIVAL, message * radio.jitter))
    return int(np.floor((message + offset) * radio.period_us))


@inline
def payload_bytes(radio: Records, message: int) -> int:
    key, sizes = mix(derive(radio.key ^ _ARRIVAL, message)), radio.max_bytes - radio.min_bytes + 1
    return cam_bytes(key) if radio.is_cam else int(radio.min_bytes + below(key, int(sizes)))


@inline
def open_queue(radio: Records, now_us: int) -> None:
    """Begin with the first message that is not yet due."""
    message = int(np.floor(now_us / radio.period_us))
    message += generated_us(radio, message) < now_us
    radio.head = radio.generated = message
    radio.passed_over = radio.interval_us = 0
    radio.head_us, radio.arrival_us = NEVER, generated_us(radio, message)


@inline
def is_due(radio: Records) -> bool:
    """Whether the period that comes at `arrival_us` has a message. Ask once, then `generate`."""
    return not radio.is_cam or cam_is_due(radio, radio.arrival_us)


@inline
def generate(radio: Records, has_message: bool) -> None:
    radio.passed_over = ((radio.passed_over << 1) | (not has_message)) & (NEVER - 1)
    radio.generated += 1
    if has_message:
        radio.head_us = min(radio.head_us, radio.arrival_us)
    elif radio.head_us == NEVER:
        radio.head = radio.generated
    radio.arrival_us = generated_us(radio, radio.generated)


@inline
def pop_head(radio: Records) -> int:
    """Take the oldest message from the queue."""
    message, radio.head = radio.head, radio.head + 1
    while radio.passed_over and radio.head < radio.generated:
        if not (radio.passed_over >> (radio.generated - 1 - radio.head)) & 1:
            break
        radio.head += 1
    radio.head_us = generated_us(radio, radio.head) if radio.head < radio.generated else NEVER
    return int(message)


def queued(radios: Records, first: Ints) -> Ints:
    """Each radio's waiting messages, from its number `first` on."""
    periods = np.maximum(radios["generated"] - np.maximum(radios["head"], first), 0)
    latest = (1 << np.minimum(periods, 62)) - 1
    return np.asarray(periods - np.bitwise_count(radios["passed_over"] & latest))
