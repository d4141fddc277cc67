"""The numbers that instruments and databases write in place of a value."""

import numpy as np

_INTEGER_LIMITS = [-32768, -32767, 32767, 65535, 2147483647, -2147483648]
# Such as 99.9, 999 and 9999.99. A plain 99 is too often a reading.
_NINES = [
    float(f"{'9' * whole}.{'9' * decimals}")
    for whole in range(2, 11)
    for decimals in range(11 - whole)
    if whole + decimals > 2
]
MISSING_CODES = np.array(
    [*_INTEGER_LIMITS, *_NINES, *(-nines for nines in _NINES), -99]
)
