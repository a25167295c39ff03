"""What all the default's ways of improvising share."""

from typing import Any, NamedTuple

import numpy as np

from hs_ask_tell._core.improvisation import improvise, roll
from hs_ask_tell._points.space import Array, Mask, Space
from hs_ask_tell._points.tried import Tried
from hs_ask_tell._results.ranking import Rank
from hs_ask_tell._results.records import Entry
from hs_ask_tell._rules.region import Region

#: Values to ask, each with a note for when its result comes.
Batch = list[tuple[Array, Any]]


class Context(NamedTuple):
    """What the user has set and told, beside the results.

    Attributes:
        tried: The points that must not come again.
        region: The legal points.
        residuals: The results that have their vectors.
        tolerance: The precision that is asked for, as a share of the widest range.
    """

    size: int
    given_hmcr: float | None
    par: float
    tried: Tried | None
    region: Region | None
    residuals: list[tuple[Rank, Entry]]
    tolerance: float | None

    @property
    def polishing(self) -> bool:
        """Whether the local step comes first, as it does for a precision and for residuals."""
        return self.tolerance is not None or bool(self.residuals)

    def hmcr(self, random_variables: float) -> float:
        """Return the user's HMCR, or one that draws this many variables of a harmony at random."""
        return 1 - random_variables / self.size if self.given_hmcr is None else self.given_hmcr

    def is_new(self, values: Array) -> bool:
        """Tell whether a point may be asked."""
        return self.tried is None or values not in self.tried

    def legal(self, rows: Array, rng: np.random.Generator, fixed: Array | None) -> Array:
        """Return the rows repaired, without those that cannot be; all, if none can."""
        if self.region is None:
            return rows
        rows, legal = self.region.repair(rows, rng, fixed)
        return rows[legal] if legal.any() else rows

    def contested(self) -> bool:
        """Tell whether another worker is ahead in choosing from the same results."""
        return self.tried is not None and self.tried.contested

    def foreseeable(self, rows: Array, recalled: Array) -> Mask:
        """Tell which rows that worker might pick too, as no continuous value of theirs is new.

        Each is a bound, or one of the `recalled` coordinates. Grid points have `Tried.share`.
        """
        if self.tried is None or not self.tried.contested:
            return np.zeros(len(rows), dtype=bool)
        space = self.tried.space
        coords = np.where(np.isinf(space.sizes), space.to_coords(space.mask(rows)), np.nan)
        common = np.vstack([recalled, space.low, space.high])[:, None]
        old = (np.abs(coords - common) <= 1e-13 * (np.abs(common) + space.width)).any(axis=0)
        return old.any(axis=1) & (old | np.isnan(coords)).all(axis=1)

    def first_new(self, rows: Array) -> Array:
        """Return the first row that may be asked, or else the first."""
        return next(filter(self.is_new, rows), rows[0]).copy()


def stratified(space: Space, rng: np.random.Generator, count: int) -> Array:
    """Return a Latin hypercube: each variable has a value in each of `count` equal parts."""
    order, within = rng.random((2, count, len(space)))
    return space.to_values(space.spread((order.argsort(axis=0) + within) / count))


def vary(
    space: Space,
    rng: np.random.Generator,
    points: Array,
    bandwidths: Array,
    hmcr: float,
    par: float,
    members: Array | None = None,
) -> Array:
    """Improvise once per row of bandwidths, recalling the first points more often than the last.

    `members` may say instead which point each value is recalled from.
    """
    if members is None:
        members = rng.random(bandwidths.shape) ** 1.5 * len(points)
    dice = roll(space, rng, members, hmcr, par)
    return improvise(space, points, dice, slice(None), bandwidths, lambda x, u, bw: x + bw * u)
