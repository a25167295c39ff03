"""Rehearsal: models of the results so far, which judge candidates before one is asked."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hs_ask_tell._auto.encoding import Features, squash, warp
from hs_ask_tell._auto.evidence import Evidence, Known
from hs_ask_tell._auto.fit import BLURRED, Fit, Frame
from hs_ask_tell._auto.judge import Judge
from hs_ask_tell._auto.model import Model, distances
from hs_ask_tell._core.memory import best_holders
from hs_ask_tell._points.space import Array, Mask, Space

#: How many results with a loss the models learn from. This bounds the cost of an ask.
RESULTS = 112
#: How many of the latest results the border is drawn from.
BORDER_RESULTS = 80
#: Results within this share of the ranges count as one when the models' scales are set. So the
#: scales do not collapse in a valley, and once it is known the search looks beyond it.
RESOLUTION = 0.007
#: An evaluation that was stopped counts as lost if its estimate is more in doubt than this.
UNSURE = 0.4
#: Between these logs of the fitted noise, an objective goes from clean to noisy.
NOISY = -6.5, -3.5


class Rehearsal:
    """Models each objective, the constraints, and the border of the points that give a result."""

    def __init__(self, space: Space, objectives: int) -> None:
        self._space, self.features = space, Features(space)
        self.evidence = Evidence(space, objectives, RESULTS)
        groups = 2 * len(space)
        self._fits = [*(Fit(groups) for _ in range(objectives + 1)), Fit(groups, BLURRED)]
        #: How many results have come since the last fit.
        self.unfitted = 0

    def consult(self, known: Known, rng: np.random.Generator) -> tuple[Array, Judge]:
        """Fit the models to what is known, which must hold a loss.

        Returns:
            The coordinates of the distinct results, best first by the models, and their judge.
        """
        steps, self.unfitted = min(self.unfitted, 4), 0
        valued = known.take(~known.void)
        coords = self._space.to_coords(valued.points)
        weights = rng.dirichlet(np.ones(valued.losses.shape[1]))
        ranked = _ranking(warp(valued.losses), valued.violation, weights)
        centre, groups = leaders(coords[ranked], 1)[0], self.features.focus(known.points)
        everywhere = self.features(known.points, centre)
        x = everywhere[~known.void]
        distinct = self._distinct(x, ranked)
        frame = Frame(groups, self._lengths(x[distinct]))
        # A sharp warp would magnify the noise among the best, and bend a front.
        noisy = 1.0 if len(weights) > 1 else float(np.interp(self._fits[0].logs[-1], NOISY, (0, 1)))
        targets = warp(valued.losses, distinct, mildness=noisy)
        # The known points are mostly good ones. Expecting their mean loss of the unknown
        # would send the search to the corners of the box.
        models = [
            fit.values(x, column[:, None], column.max(keepdims=True), valued.doubt, frame, steps)
            for fit, column in zip(self._fits, targets.T, strict=False)
        ]
        fitted = np.hstack([model.fitted for model in models])
        self.evidence.forget(known, fitted)
        ranked = _ranking(fitted, valued.violation, weights)
        distinct[ranked[0]] = True

        reached = valued.violation == 0
        if (reached & ~valued.partial).any():
            reached &= ~valued.partial
        limits = self._limits(known, everywhere, frame, steps)
        border = self._border(known, everywhere, frame, steps)
        judge = Judge(self.features, centre, models, reached, limits, border, 1 + noisy)
        return coords[ranked[distinct[ranked]]], judge

    def _distinct(self, x: Array, ranked: NDArray[np.intp]) -> Mask:
        """Tell which results have no better one right beside them."""
        close = distances(x[ranked], x[ranked]) < RESOLUTION * math.sqrt(len(self._space))
        distinct = np.ones(len(x), dtype=bool)
        distinct[ranked] = ~np.tril(close, -1).any(axis=1)
        return distinct | (distinct.sum() < 3)

    def _lengths(self, x: Array) -> Array:
        """Return a length for each column, which follows the spread of these points."""
        lengths = np.full(x.shape[1], 1.25)
        spread = x[:, : len(self.features.ordered)].std(axis=0)
        lengths[: len(spread)] = np.where(spread > 1e-100, spread, spread.max(initial=0) or 0.3)
        return np.maximum(lengths, 1e-100) * 0.6 * math.sqrt(len(self._space))

    def _limits(self, known: Known, x: Array, frame: Frame, steps: int) -> Model | None:
        if not known.constraints.size:
            return None
        told = ~np.isnan(known.constraints[:, 0])
        margins = -squash(known.constraints[told])
        return self._fits[-2].values(x[told], margins, margins.mean(axis=0), 0.0, frame, steps)

    def _border(self, known: Known, x: Array, frame: Frame, steps: int) -> Model | None:
        """Model where evaluations run to their end, if some do and some do not."""
        finished, losses = ~(known.void | known.partial), known.losses[:, 0]
        # A stop that a poor loss explains is in the model of the loss already.
        explained = (known.doubt <= UNSURE) & (losses > losses[finished].min(initial=np.inf))
        rows = np.flatnonzero(~(known.partial & explained))[-BORDER_RESULTS:]
        finished = finished[rows]
        if finished.all() or not finished.any():
            return None
        wide = Frame(frame.groups, frame.lengths / 0.6)
        return self._fits[-1].border(x[rows], finished, wide, steps)

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs."""
        fits = np.array([fit.logs for fit in self._fits])
        return {"evidence": self.evidence.get_state(), "fits": fits, "unfitted": self.unfitted}

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        self.evidence.set_state(state["evidence"])
        for fit, logs in zip(self._fits, state["fits"], strict=True):
            fit.logs = logs.reshape(fit.logs.shape)
        self.unfitted = int(state["unfitted"])


def _ranking(losses: Array, violation: Array, weights: Array) -> NDArray[np.intp]:
    """Return the places of warped losses, best first; of several objectives, after Chebyshev."""
    if losses.shape[1] > 1:
        losses = np.expm1(np.minimum(losses - losses.min(axis=0), 20)) * weights
    return np.lexsort((losses.max(axis=1) + 0.05 * losses.sum(axis=1), violation))


def leaders(ranked: Array, count: int) -> Array:
    """Return the first rows. Where one lacks a variable, the best rows that have it step in."""
    first = ranked[:count]
    return best_holders(ranked, len(first)) if np.isnan(first).any() else first
