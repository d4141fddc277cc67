"""Keep BLAS threads from competing with our own workers."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread, which on small matrices is also faster."""
    limit: AbstractContextManager[Any] = _pools().limit(limits=1)
    return limit
