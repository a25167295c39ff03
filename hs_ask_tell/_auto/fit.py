"""Learning how much each variable matters to a model, and how noisy its targets are."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hs_ask_tell._auto import normal
from hs_ask_tell._auto.model import Model, bounded, distances, matern
from hs_ask_tell._points.space import Array, Mask

#: The longest step of the log of a relevance, for each new result. The noise moves 4 times as far.
LEARNING_RATE = 0.3
#: The precision of the prior on how the logs of the relevances differ.
FIRMNESS = 2.5
#: The log of the noise before there is evidence: of values, and of a border.
QUIET, BLURRED = -7.0, -3.0
#: How often the targets of a border are worked out anew.
SWEEPS = 5


class Frame(NamedTuple):
    """How to read the columns of features.

    Attributes:
        groups: Which columns share a relevance.
        lengths: How far apart two points are before they differ, at a relevance of 1.
    """

    groups: NDArray[np.intp]
    lengths: Array


class Fit:
    """The settings of one model. They go on from the last ask's, so a step per result is enough.

    Attributes:
        logs: The log of each group's relevance, and last that of the noise.
    """

    def __init__(self, groups: int, noise: float = QUIET) -> None:
        self._prior_noise = noise
        self.logs = np.append(np.zeros(groups), noise)

    def _settings(self, frame: Frame) -> tuple[Array, float]:
        return np.exp(self.logs[frame.groups]) / frame.lengths, math.exp(self.logs[-1])

    def values(
        self, x: Array, targets: Array, prior: Array, doubt: Array | float, frame: Frame, steps: int
    ) -> Model:
        """Return a model of the targets, and take some steps towards the most probable settings."""
        for _ in range(max(steps, 1)):
            model = Model(x, targets, prior, *self._settings(frame), doubt)
            if steps:
                self._step(model, frame)
        return model

    def border(self, x: Array, inside: Mask, frame: Frame, steps: int) -> Model:
        """Return a model of a hidden margin that is positive at the points that are inside.

        Expectation propagation (Minka 2001) turns each sign into a target with a doubt of its own.
        If the signs have nothing to do with the points, the noise grows and the model says nothing.
        """
        (scales, noise), signs = self._settings(frame), np.where(inside, 1.0, -1.0)
        points = bounded(x * scales)
        kernel = matern(distances(points, points))
        precision = np.full(len(x), 2 / (1 + noise))
        pull = signs / math.sqrt(1 + noise)  # The targets times their precision.
        for _ in range(SWEEPS):
            kernel.flat[:: len(x) + 1] = 1 + noise + 1 / precision
            inverse = np.linalg.inv(kernel)
            # What the other points say of each, and how its own sign changes that.
            mean = pull / precision - inverse @ (pull / precision) / inverse.diagonal()
            deviation = np.sqrt(np.maximum(1 / inverse.diagonal() - 1 / precision, noise))
            z = np.clip(signs * mean / deviation, -4, 4)
            shift = normal.mean_above(-z)
            shrink = np.clip(shift * (shift + z), 1e-4, 0.99)
            fresh = shrink / (1 - shrink) / deviation**2
            precision += 0.7 * (fresh - precision)
            pull += 0.7 * (fresh * signs * deviation * (z + shift / shrink) - pull)
        model = Model(x, (pull / precision)[:, None], np.zeros(1), scales, noise, 1 / precision)
        model.variance = np.ones(1)
        if steps:
            self._step(model, frame)
        return model

    def _step(self, model: Model, frame: Frame) -> None:
        by_feature, by_noise = model.gradient()
        if len(used := np.flatnonzero(np.bincount(frame.groups))):
            slope, relevance = np.bincount(frame.groups, by_feature)[used], self.logs[used]
            # The prior on how relevances differ is firm, with long tails. The others are loose.
            apart = relevance - relevance.mean()
            pull = FIRMNESS * apart / (1 + apart**2)
            slope -= pull - pull.mean() + 0.1 * relevance.mean()
            self.logs[used] = np.clip(relevance + LEARNING_RATE * slope / np.hypot(1, slope), -8, 5)
        by_noise -= 0.1 * (self.logs[-1] - self._prior_noise)
        step = 4 * LEARNING_RATE * by_noise / math.hypot(1, by_noise)
        self.logs[-1] = min(max(self.logs[-1] + step, -14), 4)
