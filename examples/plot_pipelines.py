"""
Pipelines and grid search
=========================

The regressors are scikit-fda estimators. Here one follows a smoother, and
scikit-learn chooses its shrinkage on splits that keep the order of
time. The curves are years of sea temperatures off Peru.
"""

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from skfda.preprocessing.smoothing import BasisSmoother
from skfda.representation.basis import BSplineBasis
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline

import skfda_ffts as ffts

panel = ffts.load_el_nino()
pipeline = Pipeline(
    [
        ("smooth", BasisSmoother(BSplineBasis(n_basis=8))),
        ("far", ffts.TikhonovRegression(n_components=8)),
    ]
)
search = GridSearchCV(
    pipeline,
    {"far__alpha": [1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1]},
    cv=TimeSeriesSplit(4),
)

# %%
# A ``Forecaster`` takes the whole search as its regressor. A backtest runs it
# at the first origin, and then refits the pipeline that won.
model = ffts.Forecaster(search)
print(ffts.score_forecasts(ffts.backtest(model, panel, 20)).round(3))

# %%
table = pd.DataFrame(model.fit(panel).regressor_.cv_results_)
figure, (left, right) = plt.subplots(
    1, 2, figsize=(11, 4), layout="constrained"
)
left.semilogx(table["param_far__alpha"], table["mean_test_score"], "o-")
left.set(
    xlabel="alpha",
    ylabel="R² against the block's own mean",
    title="Validation",
)
ffts.plot_kernel(model, ax=right)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/pipelines.png", dpi=100)
