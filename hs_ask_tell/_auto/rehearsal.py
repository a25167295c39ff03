"""Rehearsal: judging candidates by a model of the results so far, before one is asked."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from hs_ask_tell._auto.encoding import Features, squash, warp
from hs_ask_tell._auto.model import Model, distances
from hs_ask_tell._points.space import Array, Space
from hs_ask_tell._results.ranking import Rank

#: Takes rows of values and gives each a score; lower is more promising.
Judge = Callable[[Array], Array]

#: How many results the careful and the quick model learn from. This bounds the cost of an ask.
CAREFUL_POINTS, QUICK_POINTS = 96, 64
#: How many standard deviations the careful judge hopes for.
OPTIMISM = 1.5
#: An ask keeps away from pending ones by this share of the way to the best point's 8th neighbour.
ELBOW_ROOM = 0.25
#: The longest step of the log of a relevance, for each new result.
LEARNING_RATE = 0.3
#: The log of the noise before there is evidence.
PRIOR_NOISE = -7.0


class Rehearsal:
    """Keeps the results that the models learn from, and what was learned of the variables."""

    def __init__(self, space: Space) -> None:
        self.features = Features(space)
        self._results: list[tuple[Rank, Array, tuple[float, ...]]] = []
        #: The log of each variable's relevance, then the log of the noise.
        self._learned = np.append(np.zeros(len(space)), PRIOR_NOISE)
        self._unfitted = 0

    def add(self, values: Array, rank: Rank | None, constraints: tuple[float, ...]) -> None:
        """Note a result. A failure counts as worse than any other."""
        self._results.append((rank or (math.inf, math.inf), values, constraints))
        self._unfitted += 1
        if len(self._results) > 4 * CAREFUL_POINTS:
            self._keep(CAREFUL_POINTS)

    def _keep(self, count: int) -> None:
        """Forget all but the latest results and the best of the others."""
        if len(self._results) > count:
            latest = count // 3
            older = sorted(self._results[:-latest], key=itemgetter(0))
            self._results = older[: count - latest] + self._results[-latest:]

    def _data(self, count: int, centre: Array) -> tuple[Array, Array]:
        self._keep(count)
        ranks, values, constraints = zip(*self._results, strict=True)
        targets = warp(np.array([rank[1] for rank in ranks]))[:, None]
        if width := max(map(len, constraints)):
            g = np.array([each or (math.inf,) * width for each in constraints])
            targets = np.hstack([targets, squash(g)])
        return self.features(np.array(values), centre), targets

    def careful(self, centre: Array, pending: list[Array]) -> Judge:
        """Return an optimistic judge that fits the noise and each variable's relevance."""
        known, targets = self._data(CAREFUL_POINTS, centre)
        lengths = np.full(known.shape[1], 1.25)
        spread = known[:, : len(self.features.ordered)].std(axis=0)
        lengths[: len(spread)] = np.where(spread > 1e-100, spread, spread.max(initial=1e-100))
        lengths *= 0.6 * math.sqrt(len(centre))
        # The fit goes on from the last ask's, so a step for each new result is enough.
        for _ in range(min(max(self._unfitted, 1), 4)):
            scales = np.exp(self._learned[self.features.variable_of]) / lengths
            noise = math.exp(self._learned[-1])
            model = Model(known * scales, targets, noise, uncertain=True)
            if self._unfitted:
                self._fit(model)
        self._unfitted = 0

        def place(rows: Array) -> Array:
            return _bounded(self.features(rows, centre) * scales)

        known = known * scales
        if pending:
            # Pending points count as good but not the best, so that no more hope rests on them.
            away, variance = place(np.array(pending)), model.variance
            guesses = model.predict(away)[0]
            guesses[:, 0] = np.maximum(guesses[:, 0], np.quantile(targets[:, 0], 0.1))
            points = np.vstack([known, away])
            model = Model(points, np.vstack([targets, guesses]), noise, uncertain=True)
            model.variance = variance
            room = ELBOW_ROOM * np.sort(np.linalg.norm(known, axis=1))[:8].max(initial=1e-9)

        def judge(rows: Array) -> Array:
            points = place(rows)
            expected, deviation = model.predict(points)
            scores = _score(expected) - OPTIMISM * deviation
            if pending:
                scores += 1e8 * np.maximum(1 - distances(points, away).min(axis=1) / room, 0)
            return scores

        return judge

    def _fit(self, model: Model) -> None:
        """Take one bounded step towards the most probable relevances and noise."""
        by_feature, by_noise = model.gradient()
        relevance = self._learned[:-1]
        slope = np.append(
            np.bincount(self.features.variable_of, by_feature, len(relevance)), by_noise
        )
        # Gaussian priors: firm on how relevances differ, loose on their mean and on the noise.
        slope[:-1] -= 2.5 * (relevance - relevance.mean()) + 0.1 * relevance.mean()
        slope[-1] -= 0.1 * (self._learned[-1] - PRIOR_NOISE)
        step = LEARNING_RATE * slope / np.hypot(1, slope)
        self._learned[:-1] = np.clip(relevance + step[:-1], -8, 5)
        self._learned[-1] = min(max(self._learned[-1] + 4 * step[-1], -14), 1)

    def quick(self, centre: Array, whiten: Callable[[Array], Array]) -> Judge:
        """Return a judge that fits nothing, and measures distance by the memory's shape."""
        count = len(self.features.ordered)

        def white(features: Array) -> Array:
            features[:, :count] = whiten(features[:, :count])
            return _bounded(features)

        known, targets = self._data(QUICK_POINTS, centre)
        known = white(known)
        radius = math.sqrt(np.sort(np.einsum("ij,ij->i", known, known))[len(known) // 2])
        scale = 0.56 / max(radius, 0.1)
        model = Model(known * scale, targets, 1e-8, uncertain=False)
        return lambda rows: _score(model.predict(white(self.features(rows, centre)) * scale)[0])

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs."""
        results = [[list(rank), values.tolist(), list(g)] for rank, values, g in self._results]
        return {"results": results, "learned": self._learned, "unfitted": self._unfitted}

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        self._results = [
            ((float(violation), float(loss)), np.reshape(values, len(self._learned) - 1), tuple(g))
            for (violation, loss), values, g in state["results"]
        ]
        self._learned = state["learned"].reshape(self._learned.shape)
        self._unfitted = int(state["unfitted"])


def _bounded(features: Array) -> Array:
    """Keep far points far, but not so far that rounding spoils the distances between them."""
    return np.minimum(np.maximum(features, -1e3), 1e3)


def _score(expected: Array) -> Array:
    """Rank as results are ranked: by the expected violation, and then by the expected loss."""
    if expected.shape[1] == 1:
        return expected[:, 0]
    return expected[:, 0] + 1e4 * np.maximum(expected[:, 1:], 0).sum(axis=1)
