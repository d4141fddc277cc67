"""The automatic model on a block of regions, which follows a pilot."""

import numpy as np

from ..._numerics.linalg import reciprocal
from .._history import History
from .._requirements import Requirements
from .._rolling import RollingFit
from ..models import NaiveForecaster
from ..pretrained import PretrainedForecaster
from ._base import BaseEnsemble
from ._ensemble import Ensemble
from ._spec import EnsembleSpec, Weights

_MOST_FITTED = 3  # members that every region fits for a step
# Four are enough, as the regions pool errors and the quantiles start sound.
_VALIDATION_ROWS = 4
_UNFITTED = NaiveForecaster, PretrainedForecaster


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
        return self.pilot.requirements

    def __ffts_ensemble__(
        self, history: History, earlier: Ensemble | None
    ) -> Ensemble:
        return Ensemble(self._specify, history, coarsen=True)

    def _specify(self, history: History) -> EnsembleSpec:
        spec = self._pilot_at(len(history)).spec
        return EnsembleSpec(
            spec.members,
            self._weights,
            validation_size=min(_VALIDATION_ROWS, spec.validation_size),
            validation_fits=1,
            refits=(1, _VALIDATION_ROWS + 1),
            steps=spec.steps,
            near=spec.near,
            spreads=spec.spreads,
            quiet=True,
        )

    def _weights(self, origin: int, horizon: int) -> Weights:
        """Keep the cheap members, and the others that count most."""
        pilot = self._pilot_at(origin)
        given = pilot.weights(origin, horizon)
        table = np.zeros((len(given), horizon))
        for row, each in zip(table, given.values(), strict=True):
            row[: each.shape[1]] = each.mean(axis=0)
        members = pilot.spec.members
        costly = [not isinstance(members[name], _UNFITTED) for name in given]
        order = np.argsort(-table[costly], axis=0, kind="stable")
        kept = table[costly] * (np.argsort(order, axis=0) < _MOST_FITTED)
        table[costly] = kept * table[costly].sum(0) * reciprocal(kept.sum(0))
        spec = pilot.spec
        asked = spec.spreads[: 1 + (spec.reads_ahead or horizon > spec.near)]
        return {
            name: (weights / table.sum(axis=0))[None, : given[name].shape[1]]
            for name, weights in zip(given, table, strict=True)
            if weights.any() or name in asked
        }
