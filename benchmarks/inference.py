"""Size, power, coverage and width of every test and band, at 5% and 95%.

``real`` has placebos and planted effects on real panels, and needs
``SKFDA_FFTS_DATA``. ``simulated`` has five kinds of errors on an uneven grid.
``series`` has the diagnostics and change points, on the real panels too.
A width is the band's median over the largest true value.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from inference_parts import real, series, simulated
from joblib import Parallel, delayed

SUITES = {"real": real, "simulated": simulated, "series": series}


def one_run(method, design, n, seed):
    """Return one sample's figures, and whether it gave a warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = method(np.random.default_rng([n, seed]), design, n)
    return found | {"any warning": bool(caught)}


def rates(method, design, n, runs, n_jobs=1):
    """Return the means of those figures over some runs."""
    jobs = (delayed(one_run)(method, design, n, seed) for seed in range(runs))
    return pd.DataFrame(Parallel(n_jobs)(jobs)).mean()


def main():
    """Print a table for each method."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES)
    parser.add_argument("--methods", nargs="+")
    parser.add_argument("--designs", nargs="+", help="panels, or errors")
    parser.add_argument("--sizes", type=int, nargs="+")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    for suite in options.suites:
        sizes = options.sizes or SUITES[suite].SIZES
        for method, designs in SUITES[suite].METHODS.items():
            table = {
                (design, n): rates(
                    method, design, n, options.runs, options.n_jobs
                )
                for design, n in product(designs, sizes)
                if method.__name__ in (options.methods or [method.__name__])
                and design in (options.designs or designs)
            }
            if table:
                text = pd.DataFrame(table).round(3).to_string()
                print(f"\n{suite}: {method.__name__}\n{text}", flush=True)


if __name__ == "__main__":
    main()
