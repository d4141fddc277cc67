"""Robust inference on a linear regression on curves.

An estimator's own directions, such as factors or splines with zeros, depend on
the response, and leave out what else of a curve moves with them. Principal
components do neither, so inference is by least squares on those, with a
long-run variance.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._checks import require_rows
from .._numerics.linalg import fix_signs, places_of, principal_axes, reciprocal
from .._numerics.long_run import slowest_cosines
from .._numerics.sample import Sample
from .._numerics.sandwich import Contrasts, Sandwich
from .._numerics.typing import Floats, Ints
from ..representation import Layout, Term
from ._inference import Estimate

_FEWEST = 3  # components of a curve
# A component is added unless its sampling variance is so many times what it
# and all later ones hold of a smooth kernel. So variance outweighs bias.
_UNDERSMOOTHING = 5
_SMOOTH = 8  # the cosine at which a smooth kernel's amplitude has halved


class Components:
    """The principal components of one predictor; a scalar has one.

    Args:
        term: The predictor.
        centred: Its rows, less their mean.
        standardize: Whether the axes of a vector-valued curve are balanced.

    Attributes:
        variances: Those of the scores, largest first.
        directions: The map from centred values to scores.
        kernels: The kernel that each score stands for, a column each.
    """

    def __init__(
        self, term: Term, centred: Floats, *, standardize: bool
    ) -> None:
        self._term, self._weights = term, term.weights
        if term.grid is None:
            self.variances, axes = np.mean(centred**2, 0), np.ones((1, 1))
        else:
            if standardize:
                self._weights = term.balanced_weights(np.mean(centred**2, 0))
            self.variances, axes = principal_axes(
                centred * np.sqrt(self._weights)
            )
        self.directions = np.sqrt(self._weights)[:, None] * axes
        self.kernels = self.directions / term.weights[:, None]

    def resolved(self, n_rows: int, unexplained: float) -> int:
        """Return how many a band needs; see `component_counts`."""
        if len(self.variances) <= _FEWEST:
            return len(self.variances)
        waves = self._waves()
        shares = np.sum((waves @ self.directions) ** 2, axis=0)
        shares /= np.sum(waves**2 @ self._weights)
        left = 1 - shares.cumsum() + shares
        # The kernel is taken to explain all that the fit does, or half.
        noise = unexplained / (1 - unexplained) if unexplained < 0.5 else 1
        sampling = noise * self.variances.sum() / (n_rows * self.variances)
        return max(int(np.sum(sampling < _UNDERSMOOTHING * left)), _FEWEST)

    def typical_changes(self, count: int) -> tuple[Floats, Floats]:
        """Return a standard deviation of each, and its share of variance."""
        shapes = self.directions[:, :count] / self._weights[:, None]
        variances = self.variances[:count]
        changes = fix_signs(shapes) * np.sqrt(variances)
        return changes.T, variances / self.variances.sum()

    def _waves(self) -> Floats:
        """Return smooth kernels: damped cosines on each axis, a row each."""
        n_points = len(self._term.points)
        orders = np.arange(1, min(n_points, 4 * _SMOOTH))[:, None]
        waves = slowest_cosines(n_points, len(orders))
        waves = np.vstack(
            [np.ones(n_points), waves / (1 + (orders / _SMOOTH) ** 2)]
        )
        return np.asarray(np.kron(waves, np.eye(self._term.n_axes)))

    def _split_waves(self, count: int) -> tuple[Floats, Floats]:
        """Return what so many components show of those, and what they miss."""
        waves, directions = self._waves(), self.directions[:, :count]
        shown = waves @ directions @ (directions.T / self._weights)
        return shown, waves - shown

    def _mean_squares(self, kernels: Floats) -> Floats:
        """Return each kernel's on each axis."""
        term = self._term
        squares = kernels.reshape(len(kernels), len(term.points), -1) ** 2
        return np.average(squares, 1, term.weights[:: term.n_axes])

    def truncation_bias(self, count: int, estimate: Floats) -> Floats:
        """Return the size of what so many components miss of a kernel.

        The data cannot tell, so this takes the kernel to be smooth. At each
        point, the components show a part of such kernels and miss the rest.
        The bias is the estimate's root mean square times the ratio of the two.
        It is infinite where the curves never vary.

        Args:
            count: The components in the regression.
            estimate: Its kernel, ``(response, value)``.
        """
        shown, missed = (np.sum(k**2, 0) for k in self._split_waves(count))
        squares = np.tile(self._mean_squares(estimate), len(self._term.points))
        bias = np.sqrt(squares * missed * reciprocal(shown))
        return np.where(shown < 1e-12 * missed, np.inf, bias)

    def effect_bias(
        self, count: int, estimate: Floats, curve: Floats
    ) -> Floats:
        """Return that of its integral against a curve, for each response."""
        shown, missed = self._split_waves(count)
        effects = missed * curve * self._term.weights
        effects = effects.reshape(len(missed), -1, self._term.n_axes).sum(
            axis=1
        )
        ratios = np.sum(effects**2, 0) * reciprocal(
            self._mean_squares(shown).sum(0)
        )
        return np.asarray(np.sqrt(self._mean_squares(estimate) @ ratios))


def component_counts(
    terms: Mapping[str, Components],
    n_rows: int,
    n_others: int,
    unexplained: float,
) -> dict[str, int]:
    """Return how many each term gets, within a third of the rows in all.

    Args:
        terms: Their components.
        n_rows: Those of the regression.
        n_others: Its further columns.
        unexplained: The share of the response's variance that it leaves.
    """
    counts = np.array(
        [term.resolved(n_rows, unexplained) for term in terms.values()], int
    )
    most = counts.max(initial=1)
    while most > 1 and np.minimum(counts, most).sum() + n_others > n_rows / 3:
        most -= 1
    return dict(zip(terms, np.minimum(counts, most).tolist(), strict=True))


def column_numbers(counts: Mapping[str, int]) -> dict[str, Ints]:
    """Return the columns of terms so wide that stand side by side."""
    places = zip(counts, places_of(list(counts.values())), strict=True)
    return {name: np.r_[place] for name, place in places}


def unexplained_share(
    sample: Sample, residuals: Floats, weights: Floats
) -> float:
    """Return the share of the response's variance that some residuals have."""
    total = np.sum(sample.y_centred**2 @ weights)
    return float(np.sum(residuals**2 @ weights) / total) if total else 1.0


class ComponentFit:
    """Regressions whose columns are the terms' component scores.

    Args:
        fits: One for all responses, or one for each.
        components: Those of each linear term.
        places: Each term's columns.
    """

    def __init__(
        self,
        fits: Sequence[Sandwich],
        components: Mapping[str, Components],
        places: Mapping[str, Ints],
    ) -> None:
        self.fits, self.components, self.places = fits, components, places

    def contrasts(self, name: str, shapes: Floats) -> Contrasts:
        """Return ``shapes @ coefs``, for a term's first coefficients."""
        place = self.places[name][: shapes.shape[1]]
        columns = np.arange(len(self.fits[0].coefs))
        return Contrasts(self.fits, 1.0 * (place[:, None] == columns), shapes)

    def coefficient(self, name: str) -> Estimate:
        """Return a kernel, or a scalar's coefficient."""
        components, count = self.components[name], len(self.places[name])
        contrasts = self.contrasts(name, components.kernels[:, :count])
        bias = components.truncation_bias(count, contrasts.estimate)
        return Estimate.of(contrasts, bias)


class ComponentRegression:
    """The response on each curve's principal components, and on the scalars.

    Args:
        layout: The terms.
        sample: The rows.
        standardize: Whether the axes of vector-valued curves are balanced.
        dropped: Curves to leave out.

    Attributes:
        fit: The regression, whose last column is the constant.
    """

    def __init__(
        self,
        layout: Layout,
        sample: Sample,
        *,
        standardize: bool,
        dropped: Container[str] = (),
    ) -> None:
        self._layout, self._sample = layout, sample
        self._weights = layout.response.weights
        if standardize:
            self._weights = layout.response.balanced_weights(sample.y_variance)
        components = {
            name: Components(
                term,
                sample.x_centred[:, layout.slices[name]],
                standardize=standardize,
            )
            for name, term in layout.terms.items()
            if name not in dropped
        }
        self.fit = self._regress(components, unexplained=1)
        residuals = self.fit.fits[0].residuals
        unexplained = unexplained_share(sample, residuals, self._weights)
        self.fit = self._regress(components, unexplained)

    def _regress(
        self, components: Mapping[str, Components], unexplained: float
    ) -> ComponentFit:
        sample, slices = self._sample, self._layout.slices
        counts = component_counts(components, len(sample), 0, unexplained)
        scores = [
            sample.x_centred[:, slices[name]]
            @ each.directions[:, : counts[name]]
            for name, each in components.items()
        ]
        design = np.column_stack([*scores, np.ones(len(sample))])
        require_rows(len(sample), design.shape[1] + 2, "robust inference")
        fit = Sandwich.of_sample(design, sample)
        return ComponentFit([fit], components, column_numbers(counts))

    def intercept(self) -> Estimate:
        """Return the mean of the response, less the effects of the means."""
        fit, sample = self.fit, self._sample
        scores, squared_bias = [], np.zeros(len(sample.y_mean))
        for name, place in fit.places.items():
            components, count = fit.components[name], len(place)
            mean = sample.x_mean[self._layout.slices[name]]
            kernel = (
                components.kernels[:, :count] @ fit.fits[0].coefs[place]
            ).T
            scores.append(mean @ components.directions[:, :count])
            squared_bias += components.effect_bias(count, kernel, mean) ** 2
        contrasts = Contrasts(fit.fits, np.append(-np.hstack(scores), 1)[None])
        found = Estimate.of(contrasts, np.sqrt(squared_bias)[:, None])
        return replace(found, value=found.value + sample.y_mean[:, None])

    def p_value(self, name: str) -> float:
        """Test that a term covaries with nothing that the others leave."""
        return self.fit.fits[0].p_value(self.fit.places[name], self._weights)
