"""Choose a forecaster's arguments by backtests."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import ParameterGrid

from .._checks import TooFewRowsError, listing, warn
from .._numerics.threads import recorded_warnings
from ..forecasting import (
    ALL_ROWS,
    TUNING,
    BaseForecaster,
    Bounds,
    Explanation,
    FitDetails,
    FitSummary,
    History,
    Member,
    Missing,
    Outliers,
    Prediction,
    Requirements,
    as_forecaster,
    combined_requirements,
    fitted_model,
    frozen,
    with_options,
)
from ..regression import with_params
from ._backtest import backtest
from ._metrics import HIGHER_IS_BETTER, NOT_A_LOSS, Metric
from ._scores import score_forecasts


class ForecasterSearch(BaseForecaster):
    r"""Backtest combinations of some arguments, and forecast with the best.

    It is a forecaster itself. In a `backtest` it searches on the rows before
    the first origin, and again at each ``retune_every``. All candidates are
    scored on the same cells. Its bands begin with the winner's errors on the
    last rows of the fit, which chose it, and so a large grid makes them a
    little too narrow until updates bring newer errors.

    Args:
        model: Any forecaster.
        param_grid: A dict from argument to the values to try, or a list of
            such dicts, as for ``GridSearchCV``. ``"regressor__alpha"`` reaches
            into a regressor, and ``"name__lags"`` into a member.
        test_size: The number of last rows to validate on.
        horizon: The steps ahead that count.
        metric: The name of a metric in `score_forecasts`, or a function
            ``(actual, forecast)`` for which lower is better.
        step: Rows from one origin to the next, as for `backtest`.
        refit_every: Origins from one fit to the next, as for `backtest`.
        level: A band's coverage, for a metric such as ``"pinball"``.
        quantiles: Probabilities, for a metric such as ``"crps"``.
        n_jobs: The number of workers, as in joblib.
        missing: As for `Forecaster`. A candidate makes the repairs that it or
            the search asks for, so the default adds none.
        outliers: As for `Forecaster`, and handed on in the same way.
        bounds: The limits of the forecast, as for `Forecaster`.
        holidays: The calendar of the candidates that have none of their own.

    Attributes:
        best_params\_: The combination chosen; the first, in a tie.
        best_score\_: Its metric.
        cv_results\_: A table of each combination's ``params``, ``score`` and
            ``rank``. One that lacks the rows to be fitted has NaN.

    See Also:
        backtest: Compare a few models by hand.

    Examples:
        >>> from skfda_ffts import NaiveForecaster, load_el_nino
        >>> search = ForecasterSearch(NaiveForecaster(), {"lag": [4, 1]}, 20)
        >>> search.fit(load_el_nino()).cv_results_["score"].round(2).tolist()
        [1.2, 1.12]
        >>> search.best_params_
        {'lag': 1}
    """

    def __init__(
        self,
        model: Any,
        param_grid: Mapping[str, Any] | Sequence[Mapping[str, Any]],
        test_size: int,
        horizon: int = 1,
        *,
        metric: str | Metric = "mae",
        step: int = 1,
        refit_every: int | None = 1,
        level: float | None = None,
        quantiles: Sequence[float] | None = None,
        n_jobs: int | None = None,
        missing: Missing = "raise",
        outliers: Outliers = "keep",
        bounds: Bounds = None,
        holidays: Any = None,
    ) -> None:
        self.model = model
        self.param_grid = param_grid
        self.test_size = test_size
        self.horizon = horizon
        self.metric = metric
        self.step = step
        self.refit_every = refit_every
        self.level = level
        self.quantiles = quantiles
        self.n_jobs = n_jobs
        self.missing = missing
        self.outliers = outliers
        self.bounds = bounds
        self.holidays = holidays

    def __ffts_requirements__(self, target: str | None) -> Requirements:
        shared = super().__ffts_requirements__(target)
        return combined_requirements(shared, _candidates(self), target)

    def fit_curves(self, history: History) -> None:
        """Search, and fit the winner on all rows."""
        self.fit_details_ = _Winner(self, history)
        self.__dict__.update(self.fit_details_.results)

    def update_curves(self, history: History) -> None:
        """Update the winner."""
        earlier = getattr(self, "fit_details_", None)
        self.fit_details_ = _Winner(self, history, earlier)
        self.__dict__.update(self.fit_details_.results)

    def predict_curves(self, history: History, horizon: int) -> Prediction:
        """Forecast with the winner."""
        member = self.fit_details_.member
        return member.apply(history.raw, len(history), horizon)

    @property
    def best_estimator_(self) -> Any:
        """The winner, as a fitted forecaster of its own."""
        data = fitted_model(self).data
        return self.fit_details_.member.stand_alone(data)


class _Winner(FitDetails):
    """The best candidate on the rows of the first fit, and its life."""

    def __init__(
        self,
        search: ForecasterSearch,
        history: History,
        earlier: FitDetails | None = None,
    ) -> None:
        super().__init__(history, earlier)
        context, first = self.context, self.context.origins[0]
        choose = partial(self._choose, search, history.until(first))
        best, model, self.results = context.cache.table("winner").get(
            first, choose, ALL_ROWS
        )
        self.member = Member(
            best, model, history.raw, context.origins, context
        )

    def _choose(
        self, search: ForecasterSearch, history: History
    ) -> tuple[int, Any, dict[str, Any]]:
        options = history.preprocessor.options
        candidates = [with_options(m, options) for m in _candidates(search)]
        for each in candidates:
            each.bounds = search.bounds if each.bounds is None else each.bounds
        score = partial(_score, search, candidates, history)
        tuning = self.context.cache.table(TUNING).get(len(history), score)
        scores, grid = (
            pd.Series(tuning["scores"]),
            ParameterGrid(search.param_grid),
        )
        losses = -scores if search.metric in HIGHER_IS_BETTER else scores
        best, ranks = int(np.nanargmin(losses)), losses.rank(method="min")
        table = {"params": list(grid), "score": scores, "rank": ranks}
        return (
            best,
            candidates[best],
            {
                "cv_results_": pd.DataFrame(table),
                "best_params_": grid[best],
                "best_score_": float(scores[best]),
            },
        )

    @cached_property
    def summary(self) -> FitSummary:  # type: ignore[override]
        return self.member.summary

    def explain(self, history: History) -> Explanation:
        return self.member.explain(history.raw, len(history), history.horizon)

    def validation(self, horizon: int) -> range:
        return self.member.validation(horizon)

    def predict_validation(self, origin: int, horizon: int) -> Prediction:
        return self.member.predict(origin, horizon)


def _candidates(search: ForecasterSearch) -> list[BaseForecaster]:
    grid = ParameterGrid(search.param_grid)
    models = (with_params(search.model, each) for each in grid)
    # The search's own seeds have been drawn, but not those in the grid.
    return [frozen(as_forecaster(each), seed=0) for each in models]


def _score(
    search: ForecasterSearch, candidates: Sequence[Any], history: History
) -> dict[str, Any]:
    if search.metric in NOT_A_LOSS:
        raise ValueError(
            f"A search cannot minimise {search.metric}. For bands, take "
            "'pinball' or 'interval_score'."
        )
    panel = history.raw.head(len(history), 0, (), copy=False).to_dataset()

    def run(model: Any) -> Any:
        with recorded_warnings():  # the winner's fit gives its own
            return backtest(
                model,
                panel,
                search.test_size,
                search.horizon,
                search.refit_every,
                level=search.level,
                quantiles=search.quantiles,
                n_jobs=search.n_jobs,
                step=search.step,
                progress=False,
            )

    named = {str(i): model for i, model in enumerate(candidates)}
    try:
        result = run(named)
    except TooFewRowsError as first:
        grid, failed = ParameterGrid(search.param_grid), []
        for key in list(named):
            try:
                run(named[key])
            except TooFewRowsError:
                del named[key]
                failed.append(grid[int(key)])
        if not named:
            raise
        warn(f"The search passes over {listing(failed)}. {first}")
        result = run(named)
    table = score_forecasts(result, metrics=[search.metric])
    scores = table.iloc[:, 0].rename(int).reindex(range(len(candidates)))
    if scores.isna().all():
        raise ValueError(f"The metric {search.metric!r} is undefined here.")
    return {"scores": scores.to_numpy()}
