"""What a typical change in a predictor does to the response."""

from abc import ABC, abstractmethod

import numpy as np
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_count, check_level
from .._numerics.linalg import fix_signs, principal_axes
from .._numerics.sample import Sample
from .._numerics.sandwich import Contrasts
from .._numerics.typing import Floats, Seed
from ..representation import Layout, Term
from ._inference import check_draws, label_inference, term_coords


def _typical_changes(term: Term, centred: Floats) -> tuple[Floats, Floats]:
    """Return one deviation of each principal component, and its share."""
    root = np.sqrt(term.balanced_weights(np.mean(centred**2, axis=0)))
    variances, axes = principal_axes(centred * root)
    if not len(variances):
        raise ValueError(
            f"{term.name!r} is constant, so has no typical change."
        )
    scores = centred * root @ axes / np.sqrt(variances)
    changes = fix_signs(centred.T @ scores / len(centred))
    return changes.T, variances / variances.sum()


class TypicalEffectsMixin(ABC):
    """Gives `typical_effects` to a regressor that has robust inference."""

    layout_: Layout
    _sample: Sample

    @abstractmethod
    def _effects(self, term: Term, changes: Floats) -> Contrasts:
        """Return those of some changes in a predictor, ``(change, value)``."""

    def typical_effects(
        self,
        name: str,
        level: float = 0.95,
        *,
        n_components: int = 3,
        simultaneous: bool = False,
        n_draws: int = 499,
        random_state: Seed = 0,
    ) -> xr.Dataset:
        """Return what typical changes in a predictor do to the response.

        Real curves vary in few directions, and the data identify a kernel
        only in those. So an honest band for the kernel is wide, while these
        can be narrow. A typical change is one standard deviation of a
        principal component, with the other predictors held. The inference is
        always the robust one, with a long-run variance.

        Args:
            name: A column of ``X``. A scalar has one component.
            level: Coverage of the band.
            n_components: The most components to give, largest first.
            simultaneous: Make the band and the p-values hold for all of those
                and all points at once.
            n_draws: Bootstrap draws for that.
            random_state: Their seed.

        Returns:
            ``estimate``, ``std_error``, ``p_value``, ``lower`` and ``upper``
            on ``(response, component)``, in the response's units; ``change``
            on ``(component, predictor)``, in the predictor's; and each
            component's ``variance_share`` of the predictor.

        See Also:
            plot_typical_effects: Draw each change beside its effect.
        """
        check_is_fitted(self)
        level, layout = check_level(level), self.layout_
        term = layout.terms[check_choice(name, "name", layout.terms)]
        count = check_count(n_components, "n_components")
        changes, shares = _typical_changes(
            term, self._sample.x_centred[:, layout.slices[name]]
        )
        changes, shares = changes[:count], shares[:count]
        effects, largest = self._effects(term, changes), None
        if simultaneous:
            largest = effects.largest_t_values(
                check_draws(n_draws, level),
                np.random.default_rng(random_state),
            )
        components = np.arange(1, len(changes) + 1)
        result = label_inference(
            layout,
            Term(name, components.astype(float)),
            effects.estimate,
            effects.std_error,
            level,
            largest,
            effects.freedom,
        ).rename(predictor="component")
        coords = term_coords(term, "predictor")
        shape = len(changes), *map(len, coords.values())
        return result.assign_coords(coords | {"component": components}).assign(
            change=(["component", *coords], changes.reshape(shape)),
            variance_share=("component", shares),
        )
