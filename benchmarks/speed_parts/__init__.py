"""The measurements that ``speed.py`` prints."""

import time
import tracemalloc


def timed(function, *arguments, repeat=1, **options):
    """Return the shortest time of some calls, and the last one's result."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        result = function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times), result


def peak(function, *arguments, **options):
    """Return the most bytes that a call holds at a time."""
    tracemalloc.start()
    function(*arguments, **options)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return most
