"""A sort for kernels that compiles in a fraction of the time of NumPy's."""

import numpy as np

from twin.numerics.arrays import Floats, Indices
from twin.numerics.jit import allocating


@allocating
def sort_by(order: Indices, key: Floats) -> None:
    """Sort indices by their rising `key`, in place, and keep equal ones in order: a merge sort."""
    merged, width = np.empty_like(order), 1
    while width < order.size:
        for first in range(0, order.size, 2 * width):
            middle, end = min(first + width, order.size), min(first + 2 * width, order.size)
            a, b = first, middle
            for k in range(first, end):
                takes_a = a < middle and (b == end or key[order[a]] <= key[order[b]])
                merged[k] = order[a if takes_a else b]
                a, b = a + takes_a, b + (not takes_a)
        for k in range(order.size):
            order[k] = merged[k]
        width *= 2
