"""What the framework must know of a model, and of its fit."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd
import xarray as xr

from .._checks import as_list
from .._estimator import overrides
from .._numerics.hierarchy import Hierarchy
from .._numerics.typing import Bools
from ..panel import Freq, Groups, PanelArrays
from ._cache import OriginCache
from ._explanation import Explanation
from ._history import History
from ._lags import RequiredLag
from ._prediction import Prediction
from ._schedule import FitContext
from .repairs import PreprocessingOptions

_METHODS = ("fit_curves", "predict_curves", "update_curves")


def calibration_size(n_rows: int, horizon: int) -> int:
    """Return how many of the last rows to forecast for their errors."""
    return min(250, int(0.4 * n_rows))


@dataclass(frozen=True)
class Blocks:
    """How a model learns from a sample of many regions, to serve them all.

    Attributes:
        pilot: The model for the sample.
        follower: Gives the model for a block, from the pilot's `RollingFit`.
        n_jobs: The number of workers.
        progress: Whether to show a bar.
    """

    pilot: Any
    follower: Callable[[Any], Any]
    n_jobs: int | None
    progress: bool


@dataclass(frozen=True)
class Requirements:
    """A model's tags, from its method ``__ffts_requirements__(target)``.

    That is first called with None, for `target`, `freq` and `groups` alone.

    Attributes:
        target: The variable that the arguments name, if they do.
        freq: The step between rows, if they give one.
        covariates: Those read, and whether each is known in advance.
        preprocessing: The repairs, bounds and holidays.
        reads_holidays: Whether it takes holidays from the covariates. If not,
            their effects are taken out of the target, and put back after.
        built_in: Whether all its work on arrays is this package's. Such a
            model gets views, and fits as a function of its `FitContext`.
        whole_panel: Whether it gets variables that it has not named.
        checks: Functions that refuse data which it cannot use.
        late_covariates: Those that a forecast past so many steps would need
            from after its origin.
        multiplicative_errors: Whether bands are calibrated on the log scale.
        covers_grid: Whether its forecast holds also at points that never had
            a value, as a life table needs all ages.
        unscored: Tells which dates' errors are not to shape the bands.
        validation_size: Gives the number of last training rows whose errors
            begin the record, from the number of rows and the horizon.
        validation_fits: The number of fits that forecast those.
        sequential: Whether an update builds on the one before it.
        chooses_again: Whether it is fitted anew at each of the `renewals`.
        delegates: Whether its fit is a light view of other models' fits.
        separate_regions: Whether each region needs its own data alone.
        blocks: How it serves many regions, if not all at once.
        groups: The regions that are made of others, and must add up. Those
            that a panel lacks are added to it.
    """

    target: str | None = None
    freq: Freq = None
    covariates: Mapping[str, bool] = field(default_factory=dict)
    preprocessing: PreprocessingOptions = field(
        default_factory=PreprocessingOptions
    )
    reads_holidays: bool = False
    built_in: bool = False
    whole_panel: bool = False
    checks: Sequence[Callable[[PanelArrays], None]] = ()
    late_covariates: Mapping[str, int] = field(default_factory=dict)
    multiplicative_errors: bool = False
    covers_grid: bool = False
    unscored: Callable[[pd.Index], Bools] | None = None
    validation_size: Callable[[int, int], int] = calibration_size
    validation_fits: int = 8
    sequential: bool = False
    chooses_again: bool = False
    delegates: bool = False
    separate_regions: bool = False
    blocks: Blocks | None = None
    groups: Groups | None = None

    def with_groups(self, panel: xr.Dataset, target: str) -> xr.Dataset:
        """Return a panel with the regions that the model adds, if any."""
        return self.groups.extend(panel, target) if self.groups else panel

    def hierarchy(self, data: PanelArrays) -> Hierarchy | None:
        """Return the groups by their positions in some data, if any."""
        regions = data.y.regions or []
        return self.groups.hierarchy(regions) if self.groups else None

    @classmethod
    def read(cls, model: object, target: str | None) -> "Requirements":
        """Return what the shared arguments say, as far as a model has them."""
        known, past = (
            as_list(getattr(model, role, ())) for role in ("known", "past")
        )
        for name in (names := [*known, *past]):
            if name == target or names.count(name) > 1:
                raise ValueError(
                    f"{name!r} can be only one of target, known and past."
                )
        return cls(
            getattr(model, "target", None),
            getattr(model, "freq", None),
            {name: name in known for name in names},
            PreprocessingOptions.read(model),
            bool(getattr(model, "reads_holidays", False)),
            all(hasattr(model, name) for name in _METHODS)
            and not overrides(model, *_METHODS),
        )


@dataclass(frozen=True)
class FitSummary:
    """What a fit needs and what it left out, for errors and reports.

    Attributes:
        lags: The values that a forecast cannot do without, if it knows.
        dropped: The training rows left out for a gap, by region and date.
        unfitted: The positions of the regions that lacked the rows for a fit.
        preprocessing: The options of the models that it draws on.
        notes: What the user is to be told when it is first fitted.
    """

    lags: Sequence[RequiredLag] = ()
    dropped: Bools | None = None
    unfitted: Collection[int] = ()
    preprocessing: Sequence[PreprocessingOptions] = ()
    notes: Sequence[str] = ()


class FitDetails:
    """A built-in model's fit, which it keeps as ``fit_details_``.

    It does not change once it is made, and so its copies share it.

    Args:
        history: The training rows.
        earlier: The fit that this one updates. A user's subclass is handed no
            context with its history, and so carries its own.
    """

    summary = FitSummary()

    def __init__(
        self, history: History, earlier: "FitDetails | None" = None
    ) -> None:
        self.history, n_rows = history, len(history)
        self.context: FitContext
        if history.context is not None:
            self.context = history.context
        elif earlier is None:
            self.context = FitContext((n_rows,), OriginCache())
        else:
            origins, cache = earlier.context.origins, earlier.context.cache
            self.context = FitContext(
                tuple(sorted({*origins, n_rows})), cache.before(origins[-1])
            )

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def explain(self, history: History) -> Explanation | None:
        """Split a forecast among its inputs, if there is an exact way."""
        return None

    def validation(self, horizon: int) -> range | None:
        """Return the origins before the fit that it has backtested, if any."""
        return None

    def predict_validation(self, origin: int, horizon: int) -> Prediction:
        """Return its out-of-sample prediction from one of those."""
        raise NotImplementedError
