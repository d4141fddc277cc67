"""The automatic model on a block of regions, which follows a pilot."""

from dataclasses import replace

import numpy as np

from .._history import History
from .._requirements import Requirements
from .._rolling import RollingFit
from ._base import BaseEnsemble
from ._ensemble import Ensemble
from ._spec import EnsembleSpec, Weights

_MOST_REGRESSIONS = 6  # that every region fits for a step
_VALIDATION_ROWS = 21  # are enough, as the regions pool their errors
_ERRORS_AT_LAST_STEP = 14


class Block(BaseEnsemble):
    """The pilot's members and weights.

    Args:
        pilot: The automatic model's fit to a sample of the regions.
    """

    def __init__(self, pilot: RollingFit) -> None:
        self.pilot = pilot

    def _pilot_at(self, origin: int) -> Ensemble:
        fit = self.pilot.at(max(origin, self.pilot.origins[0]))
        ensemble: Ensemble = fit.model.fit_details_
        return ensemble

    def __ffts_requirements__(self, target: str | None) -> Requirements:
        return replace(
            self.pilot.requirements,
            validation_size=self._validation_size,
            validation_fits=1,
        )

    def _validation_size(self, n_rows: int, horizon: int) -> int:
        wanted = max(_VALIDATION_ROWS, horizon - 1 + _ERRORS_AT_LAST_STEP)
        return min(wanted, len(self.pilot.validation(horizon)))

    def __ffts_ensemble__(
        self, history: History, earlier: Ensemble | None
    ) -> Ensemble:
        return Ensemble(self._specify, history, coarsen=True)

    def _specify(self, history: History) -> EnsembleSpec:
        spec = self._pilot_at(len(history)).spec
        return EnsembleSpec(
            spec.members,
            self._weights,
            steps=spec.steps,
            spreads=spec.spreads,
            quiet=True,
        )

    def _weights(self, origin: int, horizon: int) -> Weights:
        """Keep the cheap members, and the regressions that count most."""
        pilot = self._pilot_at(origin)
        given = pilot.weights(origin, horizon)
        table = np.zeros((len(given), horizon))
        for row, each in zip(table, given.values(), strict=True):
            row[: each.shape[1]] = each.mean(axis=0)
        costly = [hasattr(pilot.spec.members[n], "regressor") for n in given]
        order = np.argsort(-table[costly], axis=0, kind="stable")
        table[costly] *= np.argsort(order, axis=0) < _MOST_REGRESSIONS
        return {
            name: (weights / table.sum(axis=0))[None, : given[name].shape[1]]
            for name, weights in zip(given, table, strict=True)
            if weights.any() or name in pilot.spec.spreads
        }
