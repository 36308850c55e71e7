"""In-band emission: what a sender leaks into the other resource blocks of its slot."""

from collections.abc import Sequence

import numpy as np

from twin.numerics.arrays import Floats

_EVM = {2: 0.175, 4: 0.125, 6: 0.08}  # by bits per symbol


def general_db(
    distance: Floats, sent: int, blocks: int, evm: float, w_db: float, x_db: float
) -> Floats:
    """The mask's general term, `distance` blocks from the nearest of those sent; 1 is adjacent."""
    sloping_db = 20 * np.log10(evm) - 3 - 5 * (distance - 1) / sent - w_db
    return np.asarray(np.maximum(-25 - 10 * np.log10(blocks / sent) - x_db, sloping_db))


def emission(sent: range, blocks: int, bits_per_symbol: int, offsets_db: Sequence[float]) -> Floats:
    """In each of a channel's blocks, relative to one that is sent: TS 36.101 6.5.2.3.

    As in WiLabV2Xsim, the general term has the floor of −30 dB − X, and the carrier's leakage is
    relative to one block.
    """
    w_db, x_db, y_db, z_db = offsets_db
    block = np.arange(blocks)
    distance = np.maximum(sent.start - block, block - sent[-1]).astype(float)
    mask_db = general_db(distance, len(sent), blocks, _EVM[bits_per_symbol], w_db, x_db)
    leaked = 10 ** (np.maximum(mask_db, -30 - x_db) / 10)
    leaked[[blocks - 1 - each for each in sent]] += 10 ** ((-25 - y_db) / 10)  # the image
    leaked[(blocks - 1) // 2 : blocks // 2 + 1] += 10 ** ((-25 - z_db) / 10)  # the carrier
    return np.asarray(leaked)
