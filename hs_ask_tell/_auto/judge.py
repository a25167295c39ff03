"""Scoring candidates: what they would gain, times the chance that they are feasible and finish."""

import numpy as np

from hs_ask_tell._auto import gain, normal
from hs_ask_tell._auto.encoding import Features
from hs_ask_tell._auto.model import Model, bounded, distances
from hs_ask_tell._points.space import Array, Mask

#: The power of the chances. It is above 1 because a lost evaluation also teaches little.
CAUTION = 2.5
#: An ask keeps away from pending ones by this share of the way to the best point's 8th neighbour.
ELBOW_ROOM = 0.25
#: An evaluation has a fair chance to finish at this many standard deviations inside the border.
FAIR = -0.3
#: A variable is idle if the models see no change within this many times its range.
IDLE = 1.5
#: The search has settled when the best seventh of the results are this close for the model.
SETTLED = 0.3
#: An objective is clean if its noise near the best is below this share of the range of losses.
CLEAN = 0.003


class Judge:
    """The models of one ask.

    Args:
        features: They turn values into what the models take, as offsets from `centre`.
        centre: The coordinates of the best result.
        models: One for each objective.
        reached: Which of their results a candidate has to beat.
        limits: Predicts the constraints as margins, which are positive where they are met.
        border: Predicts a margin that is positive where evaluations finish.
        boldness: Widens the deviations of a single objective.
    """

    def __init__(
        self,
        features: Features,
        centre: Array,
        models: list[Model],
        reached: Mask,
        limits: Model | None,
        border: Model | None,
        boldness: float,
    ) -> None:
        self._features, self._centre, self._models = features, centre, models
        self._reached, self._limits, self._border = reached, limits, border
        self._boldness = boldness
        self._away: Array | None = None

    def idle(self) -> Mask:
        """Tell which variables change nothing, while others do. They are drawn at random.

        None is idle under constraints, where a variable may matter to only one of many.
        """
        idle, ordered = np.zeros(len(self._centre), dtype=bool), self._features.ordered
        if self._limits is None:
            scales = np.max([model.scales for model in self._models], axis=0)
            idle[ordered] = scales[: len(ordered)] * IDLE < min(1, scales.max(initial=0) / 3)
        return idle

    def soloist(self, rng: np.random.Generator) -> int | None:
        """Return a variable to draw anew, if the best results have settled on one point.

        The more an ordered variable matters, the more often it is chosen. Under noise, or while
        they creep along a constraint, the best results lie close together and have not settled.
        """
        model, ordered = self._models[0], self._features.ordered
        if self._limits is not None or len(self._models) > 1 or len(ordered) < 2:
            return None
        if np.sqrt(model.noise * model.variance[0]) > CLEAN * np.expm1(model.fitted.max()):
            return None
        top = model.points[np.argsort(model.fitted[:, 0])[: max(4, len(model.points) // 7)]]
        if len(top) < 4 or distances(top, top[:1]).max() >= SETTLED:
            return None
        if (anyone := int(rng.integers(len(self._centre)))) not in ordered:
            return anyone
        weights = (model.scales[: len(ordered)] / model.scales[: len(ordered)].max()) ** 2
        return int(rng.choice(ordered, p=weights / weights.sum()))

    def expects_result(self, values: Array) -> bool:
        """Tell whether the evaluation of a point has a fair chance to finish."""
        points = self._features(values[None], self._centre)
        return self._border is None or self._border.sureness(points).item() > FAIR

    def prepare(self, pending: list[Array], rng: np.random.Generator) -> None:
        """Get ready to score, while these points are being evaluated."""
        fitted, reached = np.hstack([model.fitted for model in self._models]), self._reached
        several = len(self._models) > 1
        if pending:
            away = self._features(np.array(pending), self._centre)
            guesses = np.hstack([model.predict(away)[0] for model in self._models])
            if several:
                fitted = np.vstack([fitted, guesses])
                reached = np.append(reached, np.full(len(away), reached.any()))
            else:  # They count as good but not the best, so that no more hope rests on them.
                guesses = np.maximum(guesses, np.quantile(fitted, 0.1))
            first = self._models[0]
            self._away = bounded(away * first.scales)
            self._room = ELBOW_ROOM * np.sort(np.linalg.norm(first.points, axis=1))[:8].max() + 1e-9
            self._models = [m.knowing(away, guesses[:, [i]]) for i, m in enumerate(self._models)]
        self._gain: gain.Gain = gain.lowness
        if reached.any() and several:
            self._gain = gain.volume(fitted, reached, rng)
        elif reached.any():
            self._gain = gain.improvement(fitted[reached].min(), self._boldness)

    def __call__(self, rows: Array) -> Array:
        """Return a score for each row of values; lower is more promising."""
        points = self._features(rows, self._centre)
        expected, deviation = zip(*(model.predict(points) for model in self._models), strict=True)
        worth = self._gain(np.hstack(expected), np.hstack(deviation))
        if self._limits is not None:
            worth += CAUTION * normal.log_below(self._limits.sureness(points)).sum(axis=1)
        if self._border is not None:
            # No result ever lowers the hope beyond the border, so the chance alone is too weak.
            sureness = self._border.sureness(points)[:, 0]
            worth += CAUTION * normal.log_below(sureness) + 30 * np.minimum(sureness - FAIR, 0)
        if self._away is not None:
            nearest = distances(bounded(points * self._models[0].scales), self._away).min(axis=1)
            worth -= 1e12 * np.maximum(1 - nearest / self._room, 0)
        return -worth
