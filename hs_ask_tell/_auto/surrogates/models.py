"""Fitting all the surrogates to the results so far."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hs_ask_tell._auto.observations.dataset import Dataset, Observations
from hs_ask_tell._auto.observations.transforms import squash, warp
from hs_ask_tell._auto.surrogates.classifier import LABEL_NOISE, classify
from hs_ask_tell._auto.surrogates.features import Features
from hs_ask_tell._auto.surrogates.gp import GaussianProcess
from hs_ask_tell._auto.surrogates.hyperparameters import Frame, Hyperparameters
from hs_ask_tell._auto.surrogates.posterior import Posterior
from hs_ask_tell._core.memory import best_holders
from hs_ask_tell._points.space import Array, Space

#: How many results with a loss the models learn from. This bounds the cost of an ask.
RESULTS = 112
#: How many of the latest results the feasibility classifier learns from.
CLASSIFIER_RESULTS = 80
#: An evaluation that was stopped counts as lost if its estimate is more uncertain than this.
UNSURE = 0.4
#: With `noisy=True`, the noise goes from slight to dominant between these logs of its fitted size.
NOISE = -6.5, -3.5


class Surrogates:
    """Models each objective, the constraints, and which points give a result."""

    def __init__(self, space: Space, objectives: int, *, noisy: bool = False) -> None:
        self._space, self.features, self._noisy = space, Features(space), noisy
        self.dataset = Dataset(space, objectives, RESULTS)
        groups = 2 * len(space)
        self._fits = [
            *(Hyperparameters(groups) for _ in range(objectives + 1)),
            Hyperparameters(groups, LABEL_NOISE),
        ]
        #: How many results have come since the last fit.
        self.unfitted = 0

    def fit(
        self, seen: Observations, rng: np.random.Generator, *, whole: bool = True
    ) -> tuple[Array, Posterior]:
        """Fit the models to the `whole` of what is known, or to a part. It must hold a loss.

        Returns:
            The coordinates of the results, best first by the models, and the models.
        """
        steps, self.unfitted = (min(self.unfitted, 4), 0) if whole else (0, self.unfitted)
        valued = seen.take(~seen.invalid)
        coords = self._space.to_coords(valued.points)
        weights = rng.dirichlet(np.ones(valued.losses.shape[1]))
        ranked = _ranking(warp(valued.losses), valued.violation, weights)
        centre, groups = leaders(coords[ranked], 1)[0], self.features.focus(seen.points)
        everywhere = self.features(seen.points, centre)
        x = everywhere[~seen.invalid]
        frame = Frame(groups, self._lengths(x))
        noise = float(np.interp(self._fits[0].logs[-1], NOISE, (0, 1))) if self._noisy else 0.0
        # A sharp warp would magnify the noise among the best, and bend a front.
        targets = warp(valued.losses, 0.8 if len(weights) > 1 else 0.3 + 0.5 * noise)
        # The known points are mostly good ones. Expecting their mean loss of the unknown
        # would send the search to the corners of the box.
        models = [
            fit.regression(
                x, column[:, None], column.max(keepdims=True), valued.uncertainty, frame, steps
            )
            for fit, column in zip(self._fits, targets.T, strict=False)
        ]
        fitted = np.hstack([model.fitted for model in models])
        if whole:
            self.dataset.forget(seen, fitted)
        ranked = _ranking(fitted, valued.violation, weights)

        feasible = valued.violation == 0
        if (feasible & ~valued.pruned).any():
            feasible &= ~valued.pruned
        limits = self._constraints(seen, everywhere, frame, steps)
        classifier = self._classifier(seen, everywhere, frame, steps)
        posterior = Posterior(
            self.features, centre, models, feasible, limits, classifier, exploration=1 + noise
        )
        return coords[ranked], posterior

    def _lengths(self, x: Array) -> Array:
        """Return a length for each column, which follows the spread of these points."""
        lengths = np.full(x.shape[1], 1.25)
        spread = x[:, : len(self.features.ordered)].std(axis=0)
        lengths[: len(spread)] = np.where(spread > 1e-100, spread, spread.max(initial=0) or 0.3)
        return np.maximum(lengths, 1e-100) * 0.6 * math.sqrt(len(self._space))

    def _constraints(
        self, seen: Observations, x: Array, frame: Frame, steps: int
    ) -> GaussianProcess | None:
        if not seen.constraints.size:
            return None
        told = ~np.isnan(seen.constraints[:, 0])
        margins = -squash(seen.constraints[told])
        return self._fits[-2].regression(x[told], margins, margins.mean(axis=0), 0.0, frame, steps)

    def _classifier(
        self, seen: Observations, x: Array, frame: Frame, steps: int
    ) -> GaussianProcess | None:
        """Model where evaluations run to their end, if some do and some do not."""
        finished, losses = ~(seen.invalid | seen.pruned), seen.losses[:, 0]
        # A stop that a poor loss explains is in the model of the loss already.
        explained = (seen.uncertainty <= UNSURE) & (losses > losses[finished].min(initial=np.inf))
        rows = np.flatnonzero(~(seen.pruned & explained))[-CLASSIFIER_RESULTS:]
        finished = finished[rows]
        if finished.all() or not finished.any():
            return None
        wide = Frame(frame.groups, frame.lengths / 0.6)
        return classify(self._fits[-1], x[rows], finished, wide, steps)

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs."""
        fits = np.array([fit.logs for fit in self._fits])
        return {"dataset": self.dataset.get_state(), "fits": fits, "unfitted": self.unfitted}

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        self.dataset.set_state(state["dataset"])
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
