"""Time and memory of the sparse additive model on all 47 prefectures.

The authors' code took 35 s and 1.07 GB for one target, on one core, with 70
triangles of degree 2 and fixed penalties.
"""

import resource
import time

import numpy as np

import skfda_ffts as ffts

AUTHORS_SECONDS = 35


def fit(panel, **options):
    """Return the seconds of a joint fit, and the mean number of sources."""
    regressor = ffts.TriangulatedRegression(significance=None, **options)
    start = time.perf_counter()
    model = ffts.Forecaster(regressor, regions="joint", persistence=0).fit(
        panel
    )
    seconds = time.perf_counter() - start
    kept = [sum(r.support_.values()) for r in model.regressor_.values()]
    return seconds, np.mean(kept)


def main():
    """Print the timings."""
    panel = ffts.fetch_japan_mortality()
    mesh = ffts.Triangulation.regular(
        np.linspace(0, 100, 8), np.linspace(0, 100, 6)
    )
    fixed = {"triangulation": mesh, "roughness": 0.005, "progress": False}
    seconds, _ = fit(panel.isel(region=[0, 1]), sparsity=0.03, **fixed)
    print(
        f"First small fit, which compiles or loads the loops: {seconds:.1f} s"
    )
    for sparsity in (0.03, 0.002):
        seconds, kept = fit(panel, sparsity=sparsity, **fixed)
        print(
            f"sparsity={sparsity}, {kept:.0f} sources kept: "
            f"{seconds / 47:.2f} s a target, "
            f"{AUTHORS_SECONDS * 47 / seconds:.0f} times the authors' speed"
        )
    seconds, kept = fit(panel)
    print(f"Every default, tuned: {seconds:.0f} s, {kept:.0f} sources kept")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # KiB on Linux
    print(f"Peak memory of this process: {peak / 2**20:.2f} GiB")


if __name__ == "__main__":
    main()
