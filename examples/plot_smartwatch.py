"""
A wrist's movement on three axes
================================

Niu, Zhao, Chen and Wang cut a sensor's stream into short curves and describe
it by the operator that leads from one to the next. The recording is by
Matey-Sanz et al. (2023), and is downloaded once.
"""

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.decomposition import PCA
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import skfda_ffts as ffts

# The raw file has irregular and repeated stamps. This reads it with
# read_panel(path, "100ms"), and stacks its columns along ``axis``.
panel = ffts.fetch_smartwatch("s01_01", "100ms")[["acceleration"]]
model = ffts.Forecaster(ffts.TikhonovRegression(), persistence=0)
models = {
    "FAR(1)": model,
    # The paper has five lags, and tunes by five-fold cross-validation.
    "FAR(5)": ffts.Forecaster(
        ffts.TikhonovRegression(cv=KFold(5)), lags=5, persistence=0
    ),
}
result = ffts.backtest(models, panel, test_size=50, level=0.9)
print(ffts.score_forecasts(result).round(2))

# %%
# The operator has a kernel for each pair of axes.
model.fit(panel)
figure, axes = plt.subplots(3, 3, figsize=(13, 10), layout="constrained")
for coordinate, ax in enumerate(axes.flat):
    ffts.plot_kernel(model, coordinate=coordinate, ax=ax)
    ax.set_title(f"{'xyz'[coordinate // 3]} from {'xyz'[coordinate % 3]}")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/smartwatch_operator.png", dpi=80)

# %%
# Each activity lasts about two seconds in these recordings, too short to fit
# an operator to. So the activities below are SIMULATED: a noisy swing of the
# arm whose pace and damping depend on the activity and on the person.
rng = np.random.default_rng(0)
ACTIVITIES = {
    "sitting": (0.5, 0.9),
    "walking": (1.8, 0.97),
    "running": (2.8, 0.97),
}


def operator(hertz, damping):
    """Simulate a minute at 50 Hz, and return its fitted kernels."""
    turn = 2 * np.pi * hertz * rng.lognormal(0, 0.1) / 50
    poles = [1, -2 * damping * np.cos(turn), damping**2]
    signal = lfilter([1], poles, rng.normal(size=(3000, 3)), axis=0)
    stamps = pd.date_range("2024-01-01", periods=3000, freq="20ms")
    table = pd.DataFrame(
        signal + rng.normal(0, 2, (3000, 3)), stamps, [*"xyz"]
    )
    curves = ffts.to_panel(table, "200ms").to_dataarray("axis", name="wrist")
    fitted = ffts.Forecaster(ffts.TikhonovRegression()).fit(curves).regressor_
    return fitted.kernels_["wrist_lag1"].data_matrix.ravel()


labels = np.repeat(list(ACTIVITIES), 20)
operators = np.array([operator(*ACTIVITIES[label]) for label in labels])
classifier = make_pipeline(PCA(3), SVC(kernel="linear"))
accuracy = cross_val_score(classifier, operators, labels).mean()
print(f"Simulated activities told apart: {accuracy:.0%}")

# %%
figure, (left, right) = plt.subplots(
    1, 2, figsize=(14, 4.5), width_ratios=[2, 1], layout="constrained"
)
ffts.plot_forecast(
    result.sel(model="FAR(5)"), time=result["time"][:20], axis="x", ax=left
)
scores = PCA(2).fit_transform(operators)
for label in ACTIVITIES:
    right.scatter(*scores[labels == label].T, label=label)
right.set(
    title="Operators of simulated activities",
    xlabel="first principal component",
    ylabel="second principal component",
)
right.legend()
figure.savefig("figures/smartwatch.png", dpi=90)
