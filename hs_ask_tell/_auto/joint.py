"""The pitch adjustment that moves the variables together, along the shape of the memory."""

import math
from typing import Any, NamedTuple

import numpy as np

from hs_ask_tell._points.space import Array

#: Beyond this many variables only their scales are learned, which keeps the cost linear.
FULL_LIMIT = 100
#: Steps grow while more than this share of them beats the memory's median member.
SUCCESS_RATE = 0.45


class Gaussian(NamedTuple):
    """Draws joint steps, and measures distance as they do."""

    centre: Array
    drift: Array
    root: Array
    inverse: Array

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Return offsets. Each goes on a random way in the direction that selection points in."""
        steps = _times(rng.standard_normal((count, len(self.centre))), self.root)
        return self.centre + rng.uniform(0, 2, (count, 1)) * self.drift + steps

    def whiten(self, offsets: Array) -> Array:
        """Return offsets in units in which the memory is round."""
        return _times(offsets, self.inverse)


class JointStep:
    """A Gaussian step around the better half of the memory.

    It works on offsets from the best member, as shares of each variable's range.

    Attributes:
        shape: The memory's covariance, smoothed over time and up to a factor; or its diagonal.
        sigma: The length of a step, relative to the spread of the memory.
    """

    def __init__(self, dimension: int) -> None:
        self._reshape(np.eye(dimension) if dimension <= FULL_LIMIT else np.ones(dimension))
        # Selection narrows the memory, so steps as short as its spread would stall on a slope.
        self.sigma = self._least = 1 + 2 / max(dimension, 4)

    def _reshape(self, shape: Array) -> None:
        self.shape = shape
        floor = 1e-24 * shape.max(initial=0)
        if shape.ndim == 1:
            self._root = np.sqrt(shape + floor)
            self._inverse = 1 / self._root
        else:
            ridge = np.diag(shape.diagonal() * 1e-12 + floor)
            self._root = np.linalg.cholesky(shape + ridge).T
            self._inverse = np.linalg.inv(self._root)

    def reward(self, success: bool, memory_size: int) -> None:
        """Lengthen the steps while they often succeed, and shorten them otherwise."""
        sigma = self.sigma * math.exp((success - SUCCESS_RATE) / memory_size)
        self.sigma = min(max(sigma, self._least), 3.0)

    def follow(self, members: Array) -> None:
        """Blend the present memory into the shape."""
        centred = members - members.mean(axis=0)
        if not (size := np.abs(centred).max(initial=0)):
            return
        centred /= size
        if self.shape.ndim == 1:
            present, rate = np.mean(centred**2, axis=0), 0.2
        else:
            present = centred.T @ centred / len(centred)
            rate = min(0.2, 0.4 * len(members) / self.shape.size)
        self._reshape((1 - rate) * self._spread(centred) ** 2 * self.shape + rate * present)

    def fit(self, members: Array) -> Gaussian:
        """Return the distribution of steps for these members, best first."""
        half = max(len(members) // 2, 1)
        weights = np.log((half + 0.5) / np.arange(1, half + 1))
        centre, mean = weights @ members[:half] / weights.sum(), members.mean(axis=0)
        spread = max(self._spread(members - mean), 1e-250)
        root, inverse = self._root * (spread * self.sigma), self._inverse / spread
        return Gaussian(centre, centre - mean, root, inverse)

    def _spread(self, centred: Array) -> float:
        """Return a cloud's size in units of the shape. One axis that is far off does not decide."""
        white = _times(centred, self._inverse)
        if not (size := np.abs(white).max(initial=0)):
            return 0.0
        white /= size
        squares = np.sort(np.einsum("ij,ij->j", white, white))
        squares = squares[squares > 0]
        capped = np.minimum(squares, 10 * squares[len(squares) // 2])
        return float(size) * math.sqrt(capped.sum() / (len(capped) * len(white)))

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs."""
        return {"shape": self.shape, "sigma": self.sigma}

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        self._reshape(state["shape"].reshape(self.shape.shape))
        self.sigma = float(state["sigma"])


def _times(rows: Array, factor: Array) -> Array:
    return rows @ factor if factor.ndim == 2 else rows * factor
