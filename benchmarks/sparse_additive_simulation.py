"""Wang, Guan and Shang's Tables 1 to 3 and Figure 5.

The three sparse shapes and the size of the noise are our own, so only the
patterns compare with the paper's figures, which are in brackets.
"""

import argparse
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skfda_ffts as ffts

SIZES = [50, 100, 200, 500]
PENALTIES = ["none", "global", "global+local"]
DEGREES = [1, 2, 3, 4, 5]
# For each size in turn, the three penalties. Our corner, band and patches
# stand beside the paper's shapes I, II and III.
TABLES_1_AND_2 = {
    "MAFE": ".284 .127 .120  .280 .126 .119  .287 .129 .121  .280 .126 .118",
    "MSFE": ".138 .027 .024  .135 .027 .023  .142 .028 .025  .137 .027 .022",
    "own": ".141 .135 .063  .203 .202 .116  .170 .161 .094  .224 .221 .106",
    "corner": ".131 .133 .060  .175 .174 .102  .165 .161 .094  .223 .222 .099",
    "band": ".142 .140 .035  .200 .193 .103  .162 .153 .114  .224 .215 .091",
    "patches": ".146 .141 .041 .183 .182 .097 .174 .174 .084 .222 .213 .093",
}
TABLE_3 = {
    "MSFE": ".395 .312 .300 .298 .288",
    "own": ".017 .026 .034 .043 .046",
    "corner": ".301 .313 .327 .339 .350",
    "band": ".264 .285 .301 .317 .331",
    "patches": ".147 .149 .146 .148 .140",
}


def measure(n, seed, **options):
    """Fit on the first 80% of the rows, and forecast the others."""
    data = ffts.make_sparse_additive(n, random_state=seed)
    split, grid = int(0.8 * n), data.y.grid_points[0]
    model = ffts.TriangulatedRegression(significance=None, **options)
    model.fit(data.X[:split], data.y[:split])
    errors = (model.predict(data.X[split:]) - data.y[split:]).data_matrix
    row = {"MAFE": np.abs(errors).mean(), "MSFE": np.mean(errors**2)}
    active = [n for n, k in data.kernels.items() if k.data_matrix.any()]
    for name in active:
        found = model.kernels_[name]((grid, grid), grid=True)
        row[name] = np.mean((found - data.kernels[name].data_matrix) ** 2)
    support = pd.Series(model.support_)
    row["kept"] = support[active].mean()
    row["dropped"] = 1 - support.drop(active).mean()
    return row


def average(options, n, **settings):
    """Return the mean of `measure` over the runs."""
    jobs = (
        delayed(measure)(n, seed, **settings) for seed in range(options.runs)
    )
    return pd.DataFrame(Parallel(options.n_jobs)(jobs)).mean()


def print_beside(rows, paper, index):
    """Print our rows, with the paper's figures for those of its ``index``."""
    cells = pd.DataFrame(rows).T.map("{:.4f}".format)
    for column, text in paper.items():
        published = pd.Series(text.split(), index).reindex(cells.index)
        cells[column] += " (" + published.fillna("-") + ")"
    print("\nForecast errors, each kernel's integrated squared error, and the")
    print("shares of active kernels kept and of zero kernels dropped")
    print(cells.to_string(), flush=True)


def penalties(options):
    """Print Tables 1 and 2."""
    rows = {
        (n, penalty): average(options, n, penalty=penalty)
        for n in options.sizes
        for penalty in PENALTIES
    }
    index = pd.MultiIndex.from_product([SIZES, PENALTIES])
    print_beside(rows, TABLES_1_AND_2, index)


def degrees(options):
    """Print Table 3, on 200 rows; the paper does not give its number."""
    rows = {each: average(options, 200, degree=each) for each in DEGREES}
    print_beside(rows, TABLE_3, DEGREES)


def fit_seconds(n_points, n_cells, seed):
    """Time one fit of 200 rows, with given penalties."""
    data = ffts.make_sparse_additive(n_points=n_points, random_state=seed)
    breaks = np.linspace(0, 1, n_cells + 1)
    model = ffts.TriangulatedRegression(
        ffts.Triangulation.regular(breaks, breaks),
        sparsity=0.01,
        roughness=0.001,
        significance=None,
    )
    start = time.process_time()
    model.fit(data.X, data.y)
    return time.process_time() - start


def timing(options):
    """Print and draw Figure 5: the time by grid points and triangles."""
    fit_seconds(25, 3, 0)  # compiles or loads the loops
    points, seeds = [25, 50, 100, 200], range(options.runs)
    seconds = pd.DataFrame(
        {
            2 * cells**2: [
                np.mean([fit_seconds(m, cells, seed) for seed in seeds])
                for m in points
            ]
            for cells in (3, 4, 6, 8, 10)
        },
        points,
    )
    print("\nThe time over the smallest fit's, by points (rows) and triangles")
    print((seconds / seconds.iloc[0, 0]).round(1).to_string())
    figure, axes = plt.subplots(layout="constrained")
    image = axes.imshow(seconds, cmap="Blues", origin="lower", vmin=0)
    figure.colorbar(image, label="seconds for a fit")
    for (row, column), value in np.ndenumerate(seconds):
        colour = "white" if image.norm(value) > 0.6 else "black"
        axes.text(column, row, f"{value:.2f}", ha="center", color=colour)
    axes.set_xticks(range(seconds.shape[1]), seconds.columns)
    axes.set_yticks(range(len(points)), points)
    axes.set(xlabel="triangles, L", ylabel="grid points, M")
    Path(options.figure).parent.mkdir(exist_ok=True)
    figure.savefig(options.figure, dpi=100)


PARTS = {part.__name__: part for part in (penalties, degrees, timing)}


def main():
    """Run the parts that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--figure", default="figures/sparse_additive_time.png")
    options = parser.parse_args()
    for name in options.parts:
        PARTS[name](options)


if __name__ == "__main__":
    main()
