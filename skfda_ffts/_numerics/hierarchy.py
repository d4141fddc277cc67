"""Regions that are sums of others, and forecasts that are made to agree.

Values are ``(..., region, step, point)``. Where groups are weighted means,
``weights`` are those of the regions, which broadcast against those.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from .linalg import reciprocal
from .shrinkage import ShrunkCovariance
from .typing import Floats

_UNKNOWN = 1e8  # the variance of a missing forecast, over the others' sum


class Hierarchy:
    """Which regions are groups, and of which single ones.

    Args:
        parts: The positions of each group's parts, by its own. A group comes
            after any that it contains.
        n_regions: The number of all.

    Attributes:
        groups: Their positions.
        members: Those of each one's single regions.
    """

    def __init__(
        self, parts: Mapping[int, Sequence[int]], n_regions: int
    ) -> None:
        members: dict[int, list[int]] = {}
        for group, own in parts.items():
            members[group] = [r for p in own for r in members.get(p, [p])]
        self._parts, self.groups = parts, np.array(list(members))
        self.members = [np.array(each) for each in members.values()]
        columns = np.concatenate(self.members)
        starts = np.cumsum([0, *map(len, self.members)])
        self._matrix = sparse.csr_array(
            (np.ones(len(columns)), columns, starts), (len(members), n_regions)
        )

    @property
    def sizes(self) -> Floats:
        """The number of single regions in each region."""
        sizes = np.ones(self._matrix.shape[1])
        sizes[self.groups] = [len(each) for each in self.members]
        return sizes

    def _sums(self, values: Floats) -> Floats:
        first = np.moveaxis(values, -3, 0)
        sums: Floats = self._matrix @ first.reshape(len(first), -1)
        return np.moveaxis(sums.reshape(-1, *first.shape[1:]), 0, -3)

    def aggregate(self, values: Floats, weights: Floats | None) -> Floats:
        """Return the groups' values; NaN if a part's is."""
        if weights is None:
            return self._sums(values)
        totals = self._sums(weights)
        sums = self._sums(np.where(weights == 0, 0, values * weights))
        return np.asarray(sums / np.where(totals > 0, totals, np.nan))

    def bottom_up(self, values: Floats, weights: Floats | None) -> Floats:
        """Replace each group's values by its parts', where all have one."""
        sums, result = self.aggregate(values, weights), values.copy()
        own = values[..., self.groups, :, :]
        result[..., self.groups, :, :] = np.where(np.isnan(sums), own, sums)
        if np.isnan(sums).any():
            self._add_subgroups(result, weights)
        return result

    def _add_subgroups(self, values: Floats, weights: Floats | None) -> None:
        """Let a group with a missing part count in those that contain it."""
        totals = np.ones((len(self.sizes), 1, 1))
        if weights is not None:
            totals = weights.copy()
            totals[self.groups] = self._sums(weights)
        for group, parts in self._parts.items():
            total = np.sum(values[..., parts, :, :] * totals[parts], axis=-3)
            total = total / np.where(totals[group] > 0, totals[group], np.nan)
            np.copyto(values[..., group, :, :], total, where=~np.isnan(total))

    def within(
        self, values: Floats, weights: Floats | None, low: Floats, high: Floats
    ) -> Floats:
        """Add up within bounds, scaling down the parts of a group beyond."""
        values, anchor = values.clip(low, high), np.clip(0, low, high)
        sums, least = (self.aggregate(v, weights) for v in (values, anchor))
        allowed = sums.clip(low[self.groups], high[self.groups])
        if (beyond := np.abs(allowed - sums) > 1e-12 * np.abs(sums)).any():
            ratios = np.abs(allowed - least) * reciprocal(np.abs(sums - least))
            ratios, factors = (
                np.where(beyond, ratios, 1),
                np.ones(values.shape),
            )
            for row, members in enumerate(self.members):
                factors[..., members, :, :] = np.minimum(
                    factors[..., members, :, :], ratios[..., [row], :, :]
                )
            values = anchor + factors * (values - anchor)
        return self.bottom_up(values, weights)

    def project(
        self,
        values: Floats,
        weights: Floats | None,
        covariance: ShrunkCovariance,
    ) -> Floats:
        """Return the nearest values that add up, in the covariance's metric.

        This is ``y - W C' (C W C')^-1 C y``, where ``C y = 0`` states the
        sums. It solves for the groups only, and never forms ``W``. A missing
        value stays missing, and constrains no other.

        Args:
            values: ``(region, step, point)``.
            weights: Those of all steps, ``(region, 1, point)``.
            covariance: ``W``.
        """
        result, members = values.copy(), self._matrix.toarray()
        for point, (diagonal, factors) in enumerate(
            zip(covariance.diagonal, covariance.factors, strict=True)
        ):
            constraints = self._constraints(members, weights, point)
            missing = np.isnan(values[..., point])
            loadings = factors @ constraints.T
            same = (missing == missing[:, :1]).all()
            for steps in [slice(None)] if same else np.c_[: missing.shape[1]]:
                unknown = missing[:, steps][:, 0] * _UNKNOWN * diagonal.sum()
                cross = (constraints * (diagonal + unknown)).T
                cross += factors.T @ loadings
                system = constraints @ cross
                system[np.diag_indices_from(system)] += ~constraints.any(1)
                gaps = constraints @ np.nan_to_num(values[:, steps, point])
                result[:, steps, point] -= cross @ np.linalg.solve(
                    system, gaps
                )
        return result

    def _constraints(
        self, members: Floats, weights: Floats | None, point: int
    ) -> Floats:
        """Return ``C``, with a row of zeros for a group that has no weight."""
        if weights is not None:
            weights = weights[:, 0, point]
            members = members * np.nan_to_num(weights)
            totals = self._matrix @ weights
            members *= reciprocal(totals)[:, None]
        constraints = -members
        constraints[np.arange(len(members)), self.groups] = members.any(axis=1)
        return constraints
