"""Hand work to joblib, and keep BLAS threads from competing with it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
from joblib import delayed
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def task(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return a call for ``joblib.Parallel`` that outlives a lost worker.

    On Dask, joblib moves a call's large arguments to one worker, and they
    are lost with it. Bound to the function, they stay with the scheduler.
    """
    return delayed(partial(function, *arguments))()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread, which on small matrices is also faster."""
    limit: AbstractContextManager[Any] = _pools().limit(limits=1)
    return limit


def inside_worker() -> bool:
    """Tell whether this runs in a joblib worker, beside others."""
    return bool(get_active_backend()[0].nesting_level)
