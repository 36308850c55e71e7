"""A sort for kernels that compiles in a fraction of the time of NumPy's."""

import numpy as np

from twin.numerics.arrays import Floats, Indices
from twin.numerics.jit import allocating, unsigned


@allocating
def sort_by(order: Indices, key: Floats) -> None:
    """Sort indices by their rising `key`, in place, and keep equal ones in order: a merge sort."""
    merged, width = np.empty_like(order), 1
    while width < order.size:
        for first in range(0, order.size, 2 * width):
            middle, end = min(first + width, order.size), min(first + 2 * width, order.size)
            a, b = first, middle
            for k in range(first, end):
                # Without a branch, which would be mispredicted half the time.
                left, right = order[unsigned(min(a, end - 1))], order[unsigned(min(b, end - 1))]
                takes_a = (a < middle) & (
                    (b == end) | (key[unsigned(left)] <= key[unsigned(right)])
                )
                merged[unsigned(k)] = left if takes_a else right
                a, b = a + takes_a, b + (not takes_a)
        for k in range(order.size):
            order[k] = merged[k]
        width *= 2
