"""Points as features and results as targets, in forms that a simple model can fit."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hs_ask_tell._points.space import Array, Mask, Space
from hs_ask_tell._points.variables import Categorical, Variable

#: Of a longer list, only the choices that have results get a column.
FEW_CHOICES = 16
#: How far apart the least and the greatest of numeric choices are, where two labels are 1.4 apart.
PLACES = 3.0


class Features:
    """Turns values into the columns that a model sees.

    An ordered variable becomes its offset from a centre, and a category one column per choice.
    Numeric choices also get their place among the others, whose relevance tells whether it counts.

    Attributes:
        ordered: The variables that are neither categorical nor constant. They come first.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self.ordered = np.flatnonzero(~space.categorical & (space.width > 0))
        self._categories = np.flatnonzero(space.categorical & (space.sizes > 1))
        places = {i: _places(space.variables[i]) for i in self._categories.tolist()}
        self._places = {i: each for i, each in places.items() if each is not None}
        few = self._categories[space.sizes[self._categories] <= FEW_CHOICES]
        self._many = np.setdiff1d(self._categories, few).tolist()
        sizes = space.sizes[few].astype(int)
        choices = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        self._few: tuple[NDArray[Any], NDArray[Any]] = np.repeat(few, sizes), choices
        self._category_of, self._choice = self._few

    def focus(self, points: Array) -> NDArray[np.intp]:
        """Make columns for the choices among these values. Return each column's relevance group."""
        parts = [self._few]
        for i in self._many:
            seen = np.unique(points[points[:, i] >= 0, i])
            parts.append((np.full(len(seen), i), seen))
        self._category_of, self._choice = map(np.concatenate, zip(*parts, strict=True))
        placed = np.array(list(self._places), dtype=int) + len(self._space)
        return np.concatenate([self.ordered, placed, self._category_of])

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
        if not len(self._categories):
            return offsets
        placed = [
            places[np.nan_to_num(values[:, i], nan=-1).astype(int), None]
            for i, places in self._places.items()
        ]
        return np.hstack([offsets, *placed, values[:, self._category_of] == self._choice])


def _places(variable: Variable) -> Array | None:
    """Return where each choice stands if they are numbers, and last where an absent one does."""
    assert isinstance(variable, Categorical)
    choices = variable.choices
    numbers = [i for i, each in enumerate(choices) if isinstance(each, Real) and each == each]
    if len(numbers) < max(3, len(choices) - 1):  # One other choice may be None or "auto".
        return None
    places = np.full(len(choices) + 1, 0.5)
    places[sorted(numbers, key=choices.__getitem__)] = np.linspace(0, 1, len(numbers))
    return places * PLACES


def warp(losses: Array, rows: Mask | slice = slice(None), mildness: float = 0.0) -> Array:
    """Keep each column's good losses nearly as they are, and pull in the bad ones.

    The bad ones begin at a quantile of the losses in `rows`: 0.3, or
    up to 0.8 with a `mildness` of 1.
    """
    excess = losses - losses.min(axis=0)
    line = np.sort(excess[rows], axis=0)
    first = np.minimum((line == 0).sum(axis=0), len(line) - 1)
    places = first + ((0.3 + 0.5 * mildness) * (len(line) - 1 - first)).astype(int)
    unit = np.maximum(line[places, np.arange(losses.shape[1])], 1e-300)
    return np.log1p(np.minimum(excess / 1e6, unit) / unit * 1e6)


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
