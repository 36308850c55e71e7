"""The messages of a radio that broadcasts, the same whatever its technology.

It generates message k in its k-th period. Time and size are hashes of k, so a queue is just the
range of messages from `head` to `generated`.
For CAMs a period is one check, which may pass without a message.
An application's messages, the posts, are numbered from CHOSEN_FROM. They wait in the same queue, in
order of time, and a ring holds their times and sizes.
"""

from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Ints, Records
from twin.numerics.draws import below, derive, mix, purpose, uniform
from twin.numerics.jit import inline, kernel
from twin.users.account import CHOSEN_FROM
from twin.users.cam import CAM_BYTES, CAM_FIELDS, CHECK_US, cam_bytes, cam_is_due

NEVER = 2**62
POSTS = 16  # that a radio can hold
_ARRIVAL = purpose("frame arrival")


class Broadcasts(NamedTuple):
    period_us: float
    min_bytes: int
    max_bytes: int
    jitter: bool  # each comes at a new instant of its period, and not at the radio's own phase
    is_cam: bool


class Post(NamedTuple):
    vehicle: int
    number: int  # a vehicle's own count, from 0
    time_us: int
    size_bytes: int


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
    "power_mw": np.float64,
    **CAM_FIELDS,
    **dict.fromkeys(("posts_taken", "posts_arrived", "posts_made"), np.int64),
    "post_us": (np.int64, POSTS),
    "post_bytes": (np.int32, POSTS),
}


@kernel
def generated_us(radio: Records, message: int) -> int:
    if message >= CHOSEN_FROM:
        return int(radio.post_us[(message - CHOSEN_FROM) % POSTS])
    offset = uniform(derive(radio.key ^ _ARRIVAL, message * radio.jitter))
    return int(np.floor((message + offset) * radio.period_us))


@inline
def payload_bytes(radio: Records, message: int) -> int:
    if message >= CHOSEN_FROM:
        return int(radio.post_bytes[(message - CHOSEN_FROM) % POSTS])
    key, sizes = mix(derive(radio.key ^ _ARRIVAL, message)), radio.max_bytes - radio.min_bytes + 1
    return cam_bytes(key) if radio.is_cam else int(radio.min_bytes + below(key, int(sizes)))


@inline
def open_queue(radio: Records, now_us: int) -> None:
    """Begin with the first message that is not yet due."""
    message = int(np.floor(now_us / radio.period_us))
    message += generated_us(radio, message) < now_us
    radio.head = radio.generated = message
    radio.passed_over = radio.interval_us = 0
    radio.posts_taken = radio.posts_arrived = radio.posts_made = 0
    radio.head_us, radio.arrival_us = NEVER, generated_us(radio, message)


@inline
def _post_us(radio: Records, number: int, end: int) -> int:
    return int(radio.post_us[number % POSTS]) if number < end else NEVER


@inline
def _is_post_due(radio: Records) -> bool:
    return bool(_post_us(radio, radio.posts_arrived, radio.posts_made) == radio.arrival_us)


@inline
def is_due(radio: Records) -> bool:
    """Whether the period that comes at `arrival_us` has a message. Ask once, then `generate`."""
    return not radio.is_cam or _is_post_due(radio) or cam_is_due(radio, radio.arrival_us)


@kernel
def generate(radio: Records, has_message: bool) -> None:
    if _is_post_due(radio):
        radio.posts_arrived += 1
    else:
        radio.passed_over = ((radio.passed_over << 1) | (not has_message)) & (NEVER - 1)
        radio.head += (not has_message) & (radio.head == radio.generated)
        radio.generated += 1
    if has_message:
        radio.head_us = min(radio.head_us, radio.arrival_us)
    next_post_us = _post_us(radio, radio.posts_arrived, radio.posts_made)
    radio.arrival_us = min(generated_us(radio, radio.generated), next_post_us)


@kernel
def pop_head(radio: Records) -> int:
    """Take the oldest message from the queue."""
    if _post_us(radio, radio.posts_taken, radio.posts_arrived) == radio.head_us:
        message, radio.posts_taken = CHOSEN_FROM + radio.posts_taken, radio.posts_taken + 1
    else:
        message, radio.head = radio.head, radio.head + 1
    while radio.passed_over and radio.head < radio.generated:
        if not (radio.passed_over >> (radio.generated - 1 - radio.head)) & 1:
            break
        radio.head += 1
    own_us = generated_us(radio, radio.head) if radio.head < radio.generated else NEVER
    radio.head_us = min(own_us, _post_us(radio, radio.posts_taken, radio.posts_arrived))
    return int(message)


def add_post(radio: Records, post: Post) -> None:
    """Between cycles, for a time that is still to come."""
    if radio.posts_taken == radio.posts_made:  # one that was away goes on with its numbers
        radio.posts_taken = radio.posts_arrived = post.number
    place, radio.posts_made = post.number % POSTS, post.number + 1
    radio.post_us[place], radio.post_bytes[place] = post.time_us, post.size_bytes
    radio.arrival_us = min(radio.arrival_us, post.time_us)


def held_posts(radios: Records, sending: Ints) -> Ints:
    """The places in use in each radio's ring. `sending` is its message under way, or −1."""
    oldest = np.where(sending >= CHOSEN_FROM, sending - CHOSEN_FROM, radios["posts_taken"])
    return np.asarray(radios["posts_made"] - oldest)


def queued(radios: Records, first: Ints) -> Ints:
    """Each radio's waiting messages, from its number `first` on."""
    periods = np.maximum(radios["generated"] - np.maximum(radios["head"], first), 0)
    latest = (1 << np.minimum(periods, 62)) - 1
    posts = radios["posts_arrived"] - radios["posts_taken"]
    return np.asarray(posts + periods - np.bitwise_count(radios["passed_over"] & latest))
