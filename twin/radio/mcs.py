"""Modulation and coding on the sidelink: what a transport block holds, and what SINR it needs."""

import math
from typing import NamedTuple

import numpy as np

# TS 36.213 14.1.1.4C: the data take a number of resource blocks of the form 2^a 3^b 5^c.
_LTE_DATA_BLOCKS = [n for n in range(4, 101) if 2**6 * 3**4 * 5**2 % n == 0]
LTE_CONTROL_BLOCKS = 2
# TS 36.213 Table 7.1.7.2.1-1, in bytes: two lines for each TBS index, over those numbers of blocks.
_LTE_TBS_BYTES = """
    11 15 19 26 28 32 41 49 53 61 67 81 85 93 101 109 125 137 157
        165 173 185 209 225 249 261 277 285 317 333 349
    18 22 26 32 41 43 53 65 71 79 89 109 113 121 133 145 161 177 201
        217 225 249 269 293 325 341 357 373 405 437 453
    22 26 32 41 47 53 65 81 87 97 109 133 137 149 165 177 201 225 253
        269 277 301 333 357 405 421 453 453 501 533 573
    26 32 41 55 63 71 85 109 113 129 145 173 177 193 217 233 261 293 325
        349 357 389 437 469 533 549 597 597 669 693 717
    32 41 51 69 79 87 105 133 141 161 177 217 225 241 269 285 325 357 405
        437 453 485 533 573 645 669 717 717 807 871 903
    41 53 63 85 97 109 129 165 173 193 217 261 277 293 333 349 389 437 501
        533 549 597 669 717 775 839 871 903 999 1063 1095
    49 63 75 101 117 129 153 193 209 233 261 309 325 349 389 421 469 517 597
        621 645 717 775 839 935 967 1031 1063 1191 1239 1287
    59 73 89 121 137 153 185 225 241 277 309 373 389 421 453 485 549 621 693
        749 775 839 903 967 1095 1143 1239 1239 1383 1479 1527
    67 85 101 137 157 173 209 261 277 317 349 421 437 469 533 573 621 693 775
        839 871 935 1063 1143 1239 1335 1383 1431 1572 1692 1764
    77 97 117 157 177 193 233 293 317 357 389 469 501 533 597 645 717 775 871
        935 999 1063 1191 1287 1431 1479 1572 1620 1764 1908 1980
    85 109 129 173 193 217 261 333 349 389 437 533 549 597 669 717 775 871 999
        1063 1095 1191 1335 1431 1572 1620 1764 1764 1980 2124 2196
    97 125 149 201 225 253 301 373 405 453 501 597 621 693 749 807 903 999 1143
        1191 1239 1383 1527 1620 1836 1908 2052 2052 2292 2385 2481
    113 141 169 225 253 285 341 421 453 517 573 693 717 775 839 903 1031 1143 1287
        1383 1431 1527 1692 1836 2052 2124 2292 2292 2577 2769 2865
    125 157 193 253 285 317 389 485 517 573 645 775 807 871 967 1031 1143 1287 1431
        1527 1620 1764 1908 2052 2292 2385 2577 2577 2865 3062 3182
    141 177 217 285 325 357 437 533 573 645 717 871 903 967 1063 1143 1287 1431 1620
        1692 1764 1908 2124 2292 2577 2673 2865 2865 3182 3422 3542
    153 193 225 309 341 389 453 573 621 693 775 903 967 1031 1143 1239 1383 1527 1692
        1836 1908 2052 2292 2481 2769 2865 3062 3062 3422 3662 3822
    161 201 241 325 373 405 485 621 645 749 807 967 999 1095 1239 1287 1479 1620 1836
        1980 2052 2196 2481 2577 2961 3062 3302 3302 3662 3963 4107
    177 225 269 357 405 453 549 669 717 807 903 1095 1143 1239 1335 1431 1620 1836 2052
        2196 2292 2481 2673 2865 3302 3422 3662 3662 4107 4395 4587
    193 249 293 389 453 501 597 749 775 903 999 1191 1239 1335 1479 1572 1764 1980 2196
        2385 2481 2673 2961 3182 3542 3662 3963 3963 4395 4736 4904
    217 269 325 437 485 533 645 807 871 967 1063 1287 1335 1431 1620 1692 1908 2124 2385
        2577 2673 2865 3182 3422 3822 4107 4251 4395 4904 5072 5477
"""
_LTE_TBS = 8 * np.array(_LTE_TBS_BYTES.split(), int).reshape(-1, len(_LTE_DATA_BLOCKS))

# TS 38.214 Table 5.1.3.1-1: 1024 times the code rate, by MCS.
_NR_RATES = (
    *(120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
    *(340, 378, 434, 490, 553, 616, 658),
    *(438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
)
# TS 38.214 Table 5.1.3.2-1.
_NR_SMALL_TBS = (
    *(*range(24, 193, 8), *range(208, 385, 16), *range(408, 577, 24), *range(608, 769, 32)),
    *(808, 848, 888, 928, 984, 1032, 1064, 1128, *range(1160, 1353, 32), *range(1416, 1929, 64)),
    *(2024, 2088, 2152, 2216, 2280, *range(2408, 2857, 64), 2976, 3104, 3240, 3368, 3496, 3624),
    *(3752, 3824),
)
HIGHEST_MCS = {"lte": 20, "nr": len(_NR_RATES) - 1}


class TransportBlock(NamedTuple):
    bits: int  # 0 where the resource is too narrow for any
    data_blocks: int  # the resource blocks that carry it
    bits_per_symbol: int

    @property
    def ten_percent_sinr_db(self) -> float:
        """Where 10 % of such blocks fail: Shannon's bound, of which receivers reach 0.37.

        Wu et al., Sensors 22(23), 2022. The same for LTE and NR, so that neither gains by it.
        """
        return 10 * math.log10(2 ** (self.bits / (200 * self.data_blocks) / 0.37) - 1)


def transport_block(standard: str, mcs: int, resource_blocks: int) -> TransportBlock:
    """Of one slot and that many resource blocks, the control message's among them."""
    return (_lte_block if standard == "lte" else _nr_block)(mcs, resource_blocks)


def _lte_block(mcs: int, resource_blocks: int) -> TransportBlock:
    """TS 36.213 14.1.1.4C and Table 8.6.1-1, with the control message next to the data."""
    order = 2 if mcs <= 10 else 4
    column = (
        int(np.searchsorted(_LTE_DATA_BLOCKS, resource_blocks - LTE_CONTROL_BLOCKS, "right")) - 1
    )
    if column < 0:
        return TransportBlock(0, 1, order)
    return TransportBlock(int(_LTE_TBS[mcs - (mcs > 10), column]), _LTE_DATA_BLOCKS[column], order)


def _nr_block(mcs: int, resource_blocks: int) -> TransportBlock:
    """TS 38.214 8.1.3.2 and 5.1.3.2: 14 symbols, 24 DMRS elements a block, no feedback channel."""
    rate, order = _NR_RATES[mcs] / 1024, 2 if mcs < 10 else 4 if mcs < 17 else 6
    first_stage = 12 * 10 * 3  # 10 blocks of 3 symbols
    second_stage = math.ceil((35 + 24) * 1.125 / (2 * rate))  # TS 38.212 8.4.4, format 2-A
    bits = ((144 - 24) * resource_blocks - first_stage - second_stage) * rate * order
    if resource_blocks < 10:
        size = 0
    elif bits <= 3824:
        unit = 2 ** max(3, math.floor(math.log2(bits)) - 6)
        size = next(size for size in _NR_SMALL_TBS if size >= unit * (bits // unit))
    else:
        unit = 2 ** (math.floor(math.log2(bits - 24)) - 5)
        bits = max(3840, unit * math.floor((bits - 24) / unit + 0.5))
        code_blocks = math.ceil((bits + 24) / 3816) if rate <= 1 / 4 else 1
        code_blocks = math.ceil((bits + 24) / 8424) if rate > 1 / 4 and bits > 8424 else code_blocks
        size = 8 * code_blocks * math.ceil((bits + 24) / (8 * code_blocks)) - 24
    return TransportBlock(size, resource_blocks, order)
