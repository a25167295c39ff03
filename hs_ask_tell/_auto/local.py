"""The local step: to the best point of quadratic models, within a region where they are trusted."""

import math
from typing import Any

import numpy as np

from hs_ask_tell._auto import quadratics
from hs_ask_tell._auto.encoding import Features
from hs_ask_tell._auto.evidence import Known
from hs_ask_tell._points.space import Array, Mask, Space
from hs_ask_tell._results.ranking import Rank

#: Beyond this many ordered variables, the opening has too few results for such models.
MOST_VARIABLES = 50
#: What a success and a miss do to the radius.
GROWTH, SHRINKAGE = 1.8, 0.75
#: The least and the most of the asks that are local steps.
SHARE = 0.05, 0.8
#: A step stays inside each constraint by this share of what the constraint changes in a radius.
MARGIN = 0.01
MARGINS = 1e-3, 0.2
CAP = 3.0
UP, DOWN = 2.0, 0.5
SHORT = 0.3
GC = 0.03
GR = 0.12
RVAR = 2.0
MVAR = 3.0
DUP = 0.1
LMIN = 2.0
CROWD = 0.5
R0 = 0.1


class LocalStep:
    """A trust-region step from the best result, on the raw loss and the raw constraints.

    It earns its share of the asks by what it gains, beside what rehearsal gains. So it steps aside
    under noise, on plateaus and on rugged functions.
    """

    def __init__(self, space: Space, features: Features) -> None:
        self._space, self._features = space, features
        #: How far it may go, as a share of each range.
        self._radius, self._margin = R0, MARGIN
        #: What rehearsal and this step have lately gained.
        self._gains = [0.2, 0.2]
        #: The best few ranks, and the values of the first.
        self._top: list[Rank] = []
        self._best = space.first

    @property
    def share(self) -> float:
        """The chance that the next ask is a local step."""
        return min(max(self._gains[1] / (sum(self._gains) + GC), SHARE[0]), SHARE[1])

    def note(self, radius: float, pending: int) -> list[float]:
        """Return what `learn` needs to know of an ask. A rehearsed one has the radius 0."""
        return [radius, pending, *(self._top[0] if self._top else (math.inf, math.inf))]

    def learn(self, values: Array, rank: Rank | None, note: Any) -> None:
        """Take in a result. It is judged against the best of the time when it was asked."""
        radius = 0.0
        if isinstance(note, list):
            radius, pending, *before = note
            gain = self._gain(rank, tuple(before))
            # Asks that run side by side all test the same radius and the same models.
            weight = (1 + pending) ** -CROWD
            # A better loss just beyond a constraint says that the margin is short, no more.
            if not (radius and rank and rank[0] > before[0] and rank[1] < before[1]):
                self._gains[radius > 0] += GR * weight * (gain - self._gains[radius > 0])
            if radius and rank is not None:
                wanted = min(max(radius * (GROWTH if gain else SHRINKAGE), 1e-12), 0.5)
                self._radius *= (wanted / self._radius) ** weight
                factor = (UP if rank[0] else DOWN) ** weight
                self._margin = min(max(self._margin * factor, MARGINS[0]), MARGINS[1])
        if rank is None:
            return
        if not self._top or rank < self._top[0]:
            if self._top and not radius:  # Elsewhere, what was learned of the radius is void.
                moved = np.abs(self._offsets(values[None], self._best)).max(initial=0)
                self._radius = max(self._radius, float(moved) / 2)
            self._best = values
        self._top = sorted([*self._top, rank])[:4]

    def _gain(self, rank: Rank | None, before: Rank) -> float:
        """Return how far a result beats a rank, as a share of the best one's lead, up to 1."""
        if rank is None or not self._top or rank >= before:
            return 0.0
        part = int(before[0] == 0)
        lead = max(self._top[-1][part] - self._top[0][part], 1e-5 * abs(before[part]))
        step = before[part] - rank[part]
        return step / lead if 0 < step < CAP * lead < math.inf else CAP

    def _offsets(self, points: Array, start: Array) -> Array:
        return self._features.offsets(self._space.to_coords(points), self._space.to_coords(start))

    def improvise(
        self,
        known: Known,
        rng: np.random.Generator,
        pending: list[Array],
        fixed: Array | None,
        idle: Mask,
    ) -> tuple[Array | None, float]:
        """Return the values of a step, if there is one to take, and the radius that it tests."""
        space, ordered = self._space, self._features.ordered
        known = known.take(
            ~known.void & ~known.partial & (np.abs(known.constraints) < 1e150).all(axis=1)
        )
        if not len(known.points):
            return None, 0
        best = np.lexsort((known.losses[:, 0], known.violation))[0]
        start, raw = known.points[best], np.hstack([known.losses, known.constraints])
        # Only results with the same variables and the same choices are comparable.
        same = np.isnan(known.points) == np.isnan(start)
        same &= (known.points == start) | ~space.categorical | np.isnan(start)
        rows, used = same.all(axis=1), ~np.isnan(start[ordered]) & ~idle[ordered]
        if not 0 < used.sum() <= MOST_VARIABLES or rows.sum() < LMIN * used.sum() + 2:
            return None, 0
        radius = self._radius * (RVAR ** rng.uniform(-1, 1) if pending else 1)
        raw = raw / (np.abs(raw[rows]).max(axis=0) + 1e-300) if True else raw
        x = self._offsets(known.points[rows], start)[:, used] / radius
        models = quadratics.fit(x, raw[rows], raw[best])
        models.offsets[1:] += self._margin * (MVAR ** rng.uniform(-1, 1) if pending else 1)
        values = self._solve(models, start, ordered[used], radius, fixed)
        step = self._offsets(values[None], start)[0, used] / radius
        length = float(np.abs(step).max())
        if length < 1e-4:
            self._radius = max(self._radius / 2, 1e-12)
            return None, 0
        if pending:
            others = self._offsets(np.array(pending), start)[:, used] / radius
            if np.abs(others - step).max(axis=1).min() < DUP * length:
                return None, 0
        return values, radius * min(max(length, SHORT), 1)

    def _solve(
        self,
        models: quadratics.Quadratics,
        start: Array,
        moving: Any,
        radius: float,
        fixed: Array | None,
    ) -> Array:
        """Return the best values within the radius, with the variables that may not move kept."""
        space = self._space
        centre, unit = space.to_coords(start), radius * space.width[moving] + 1e-320
        with np.errstate(over="ignore"):
            low = np.maximum((space.low - centre)[moving] / unit, -1)
            high = np.minimum((space.high - centre)[moving] / unit, 1)
        step, free = np.zeros(len(moving)), high - low > 1e-6
        if fixed is not None:
            free &= np.isnan(fixed[moving])
        # Grids are first taken as continuous. The other variables then make up for their rounding.
        for _ in range(2):
            if free.any():
                step[free] = quadratics.minimum(models.holding(step, free), low[free], high[free])
            coords = centre.copy()
            coords[moving] += step * unit
            values = space.to_values(coords)
            if not (free & space.discrete[moving]).any():
                break
            step = (space.to_coords(values) - centre)[moving] / unit
            free &= ~space.discrete[moving]
        return values

    def get_state(self) -> list[Any]:
        """Return what a checkpoint needs."""
        return [self._radius, self._margin, self._gains, self._top, self._best]

    def set_state(self, state: list[Any]) -> None:
        """Take back what `get_state` returned."""
        radius, margin, (rehearsed, local), top, best = state
        self._radius, self._gains = float(radius), [float(rehearsed), float(local)]
        self._top = [(float(violation), float(loss)) for violation, loss in top]
        self._margin = float(margin)
        self._best = best.reshape(len(self._space))
