"""The migration of models that were saved before an argument existed."""

from typing import Any

# By class, the value of each later argument that gives the behaviour of the
# releases without it. A saved model that lacks the argument gets this value
# and not today's default, so that its forecasts stay as they were.
ADDED_ARGUMENTS: dict[str, dict[str, Any]] = {
    "skfda_ffts.Forecaster": {"persistence": 0.0},
    "skfda_ffts.SemiFunctionalRegression": {"damp_errors": False},
    "skfda_ffts.SieveRegression": {"controls": None},
    "skfda_ffts.TriangulatedRegression": {
        "controls": None,
        "significance": None,
    },
}
