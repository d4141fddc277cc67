"""The numbers that instruments and databases write in place of a value."""

import numpy as np

_INTEGER_LIMITS = [
    -(2**15),
    1 - 2**15,
    2**15 - 1,
    2**16 - 1,
    -(2**31),
    2**31 - 1,
    2**32 - 1,
]
_OTHERS = [-99, -7777, -8888, -77777, -88888]
# Such as 99.9, 999 and 9999.99. A plain 99 is too often a reading.
_NINES = [
    float(f"{'9' * whole}.{'9' * decimals}")
    for whole in range(2, 11)
    for decimals in range(11 - whole)
    if whole + decimals > 2
]
MISSING_CODES = np.array(
    [*_INTEGER_LIMITS, *_NINES, *(-nines for nines in _NINES), *_OTHERS]
)
