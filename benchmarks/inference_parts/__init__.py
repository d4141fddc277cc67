"""The designs that ``inference.py`` runs, and what they share."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from skfda import FDataGrid


def persistent(values, rho):
    """Filter rows to an AR(1) of the same variance."""
    return lfilter([(1 - rho**2) ** 0.5], [1, -rho], values, axis=0)


def table_on(grid, **columns):
    """Return a table of curves and scalars."""
    return pd.DataFrame(
        {
            name: FDataGrid(values, grid) if values.ndim > 1 else values
            for name, values in columns.items()
        }
    )


def judge(name, lower, upper, truth):
    """Return a band's coverage, and its median width over the truth's peak."""
    inside = np.asarray((lower <= truth) & (truth <= upper))
    width = float(np.median(upper - lower) / np.abs(truth).max())
    covered = inside.all() if "whole" in name else inside.mean()
    return {f"{name}: coverage": covered, f"{name}: width": width}
