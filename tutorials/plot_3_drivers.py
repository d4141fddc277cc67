"""What drives a curve, and how sure we are
========================================

There are two questions. Why is *this* forecast what it is? And what moves the
curve in general, beyond what chance would show?
"""

# %%
# We regress simulated prices on yesterday's, and on today's load, wind and
# sun. A column of pure noise shows what having no effect looks like.
import matplotlib.pyplot as plt
import numpy as np

import skfda_ffts as ffts

market = ffts.make_electricity_market(700, random_state=0)
market["noise"] = "time", np.random.default_rng(0).normal(size=700)
market["price"][-1] = np.nan

lags = {"price": [1], "load": [0], "wind": [0], "solar": [0], "noise": [0]}
regressor = ffts.FactorRegression(max_factors=24)
model = ffts.Forecaster(regressor, "price", lags).fit(market)

# %%
# ``explain`` answers the first question, for any built-in forecaster. Each
# input moves the forecast away from a baseline, and the parts add up exactly.
figure = ffts.plot_explanation(model.explain())

# %%
# The second needs standard errors, which factor regression has. ``effect`` is
# the mean change in the price when an input rises by one unit at all hours.
# ``p_value`` tests that an input has no effect anywhere.
summary = model.regressor_.summary(n_draws=199)
print(summary[["n_factors", "effect", "p_value"]].round(3))

# %%
# Wind curves vary in a few typical ways, and the data say most about those. A
# windier day lowers the price throughout, and a windier evening lowers the
# evening's.
figure = ffts.plot_typical_effects(model, "wind_lag0")

# %%
# A *kernel* says which hour of the wind moves which hour of the price. Here it
# is negative along the diagonal: wind lowers the price when it blows. The red
# column on the left is an association, and no effect. Wind at midnight tells
# of yesterday's wind, which we left out, and which lowered yesterday's price.
figure, axes = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
ffts.plot_kernel(model, "wind_lag0", ax=axes[0])
figure = ffts.plot_kernel(model, "wind_lag0", "p_value", ax=axes[1])

# %%
# Among 576 p-values, some are small by chance. ``simultaneous=True`` allows
# for having looked at them all.
for simultaneous in (False, True):
    found = model.regressor_.inference("wind_lag0", simultaneous=simultaneous)
    count = int((found["p_value"] < 0.05).sum())
    print(f"simultaneous={simultaneous}: {count} points are significant")

# %%
# These errors are autocorrelated, as most are. The default p-values allow for
# that; the paper's, with ``cov_type="corrected"``, would be too small.
print(ffts.white_noise_test(model.residuals()))
