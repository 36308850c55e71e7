"""Random draws as hashes of (seed, purpose, time, vehicles), never of call order.

So two schedulers see the same channel, threads change no result, and a gain can be computed when
it is first needed. A key is 64 random bits in an int64; the seed enters through the names' keys.
"""

import hashlib
import math

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ints
from twin.numerics.jit import entry, inline, kernel, signed
from twin.numerics.vectormath import ln

# The finaliser of SplitMix64 (Steele, Lea and Flood, 2014), with Stafford's constants.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def name_key(seed: int, name: str) -> int:
    """The key of a vehicle, a base station or a purpose: the same on every machine."""
    digest = hashlib.blake2b(f"{seed}/{name}".encode(errors="surrogatepass"), digest_size=8)
    return int.from_bytes(digest.digest(), "little", signed=True)


def purpose(name: str) -> int:
    """A constant that sets one kind of draw apart from the others."""
    return name_key(0, f"purpose {name}")


@inline
def mix(key: int) -> int:
    """A new key, in which every bit depends on every bit of this one."""
    z = np.add(np.uint64(np.int64(key)), _INCREMENT)
    z = np.multiply(z ^ (z >> np.uint64(30)), _MULTIPLIERS[0])
    z = np.multiply(z ^ (z >> np.uint64(27)), _MULTIPLIERS[1])
    return int(np.int64(z ^ (z >> np.uint64(31))))


@inline
def derive(key: int, index: int) -> int:
    """The key of the index-th draw under a key."""
    return mix(mix(key) ^ index)


@inline
def uniform(key: int) -> float:
    """Uniform on (0, 1), from the key's upper 31 bits."""
    return float((np.int32((key >> 33) & 0x7FFFFFFF) + 0.5) * 2.0**-31)


@inline
def below(key: int, count: int) -> int:
    """Uniform on 0 .. count − 1."""
    return (((key >> 33) & 0x7FFFFFFF) * signed(count)) >> 31


@inline
def exponential(key: int) -> float:
    """Exponential with mean 1: the power |h0|² of a Rayleigh fade."""
    return -ln(uniform(key))


@inline
def bell(key: int) -> float:
    """Mean 0, variance 1 and close to Gaussian: the sum of four 16-bit uniforms."""
    total = (key & 0xFFFF) + ((key >> 16) & 0xFFFF) + ((key >> 32) & 0xFFFF)
    total += (key >> 48) & 0xFFFF
    return float((np.int32(total) - 2.0 * 0xFFFF) * (math.sqrt(3.0) / 0x10000))


@kernel
def shuffle(order: Indices, key: int) -> None:
    """Fill `order` with a random permutation of its indices."""
    for i in range(order.size):
        j = below(derive(key, i), i + 1)
        order[i] = order[j]
        order[j] = i


@entry
def derived(keys: Ints, index: int) -> Ints:
    """`derive` for each key."""
    return np.array([derive(key, index) for key in keys])


@entry
def uniforms(keys: Ints, purpose: int) -> Floats:
    """One uniform draw for each key."""
    drawn = np.empty(keys.size)
    for i in range(keys.size):
        drawn[i] = uniform(mix(keys[i] ^ purpose))
    return drawn
