"""Points as features and results as targets, in forms that a simple model can fit."""

import numpy as np

from hs_ask_tell._points.space import Array, Space

#: Losses are pulled in beyond this quantile.
WARP_QUANTILE = 0.4


class Features:
    """Ordered variables become offsets from a centre, and categories one column per choice.

    Attributes:
        ordered: The variables that are neither categorical nor constant.
        variable_of: The variable behind each column.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self.ordered = np.flatnonzero(~space.categorical & (space.width > 0))
        categories = np.flatnonzero(space.categorical)
        sizes = space.sizes[categories].astype(int)
        self._category_of = np.repeat(categories, sizes)
        self._choice = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        self.variable_of = np.concatenate([self.ordered, self._category_of])

    def offsets(self, coords: Array, centre: Array) -> Array:
        """Return offsets as shares of the ranges. An absent variable counts as at the centre."""
        offsets = (coords - centre) / np.maximum(self._space.width, 1e-300)
        if len(self.ordered) < len(centre):
            offsets = offsets[:, self.ordered]
        offsets[np.isnan(offsets)] = 0
        return offsets

    def __call__(self, values: Array, centre: Array) -> Array:
        values = self._space.mask(values)
        offsets = self.offsets(self._space.to_coords(values), centre)
        if self._space.numeric:
            return offsets
        return np.hstack([offsets, values[:, self._category_of] == self._choice])


def warp(losses: Array) -> Array:
    """Keep the good losses nearly as they are, and pull in the bad ones. Infinity is the worst."""
    finite = np.sort(losses[np.isfinite(losses)]) / 2  # Halves, whose differences cannot overflow.
    if not len(finite) or finite[0] == finite[-1]:
        return np.sign(np.where(np.isfinite(losses), 0, losses))
    above = finite[finite > finite[0]]
    unit = above[int(WARP_QUANTILE * (len(above) - 1))] - finite[0]
    excess = np.minimum(np.maximum(losses / 2, finite[0]), finite[-1]) - finite[0]
    return np.log1p(np.minimum(excess, float(unit) * 1e6) / unit)


def squash(constraints: Array) -> Array:
    """Bring each column of constraints to one scale, and pull in the large values. Signs stay."""
    sizes = np.abs(constraints)
    telling = (sizes > 1e-150) & (sizes < 1e150)
    middle = np.sort(np.where(telling, sizes, 1e150), axis=0)[
        telling.sum(axis=0) // 2, np.arange(sizes.shape[1])
    ]
    unit = 3 * np.where(telling.any(axis=0), middle, 1)
    squashed = np.copysign(np.arcsinh(np.minimum(sizes, 100 * unit) / unit), constraints)
    # A constraint reported as max(g, 0) would put every feasible point on the edge.
    return np.where((constraints == 0) & (constraints >= 0).all(axis=0), -0.3, squashed)
