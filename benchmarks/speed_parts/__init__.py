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


def race(first, second, rounds):
    """Time two calls in turn, so that a busy spell slows both.

    Returns:
        The shortest time of each, and the results of both.
    """
    runs = [[timed(first), timed(second)] for _ in range(rounds)]
    times = [min(run[i][0] for run in runs) for i in (0, 1)]
    return times, [result for _, result in runs[-1]]


def peak(function, *arguments, **options):
    """Return the most bytes that a call holds at a time."""
    tracemalloc.start()
    function(*arguments, **options)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return most
