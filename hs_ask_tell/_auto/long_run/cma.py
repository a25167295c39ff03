"""The pitch adjustment that moves the variables together, along a shape that it learns.

The rules and their rates are those of CMA-ES with diagonal decoding (Akimoto & Hansen 2020).
"""

import math
from typing import Any

import numpy as np

from hs_ask_tell._points.space import Array

#: Beyond this many variables only their scales are learned, which keeps the cost linear.
FULL_LIMIT = 100
#: Steps stop growing at this share of the ranges, as a geometric mean.
LONGEST = 0.2
#: A point loses this share of a generation's places for each squared step that it lies outside.
OUTSIDE = 0.1


class CMA:
    """A Gaussian step from a mean that follows the better half of each generation.

    It learns from its points as it drew them. Clipped or rounded, they would lie far off its shape.

    Args:
        low: The lower bounds, in coordinates.
        high: The upper bounds.
        size: How many results make a generation.
    """

    def __init__(self, low: Array, high: Array, size: int) -> None:
        self._low, self._high, self.size = low, high, size
        n = len(low)
        self.start(low, LONGEST)
        #: The mean's recent moves: for the length of steps, for their scales and for their shape.
        self._paths = np.zeros((3, n))
        self._reshape(np.eye(n) if n <= FULL_LIMIT else None)
        weights = np.log((size + 1) / 2 / np.arange(1, size + 1))
        good, bad = np.maximum(weights, 0), np.minimum(weights, 0)
        self._good = good / good.sum()
        self._mass = mass = 1 / (self._good @ self._good)
        # How much the scales and the shape learn from a path, and from each place in a generation.
        self._one = one = 1 / (np.array([4, n + 3]) * (n + 1) ** 0.75 + mass / 2)
        many = np.minimum((mass + 1 / mass - 2 + size / (2 * size + 10)) * one, 1 - one)
        self._weights = np.outer(many, self._good) - np.outer(many + one, bad / bad.sum())
        fading = (mass + 2) / (n + mass + 5)
        self._fading = np.minimum([fading, *np.sqrt(mass * one) / 2], 1)[:, None]
        self._pace = fading / (1 + fading + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1))
        if self._shape is None:  # With so many variables the usual pace takes half of a run.
            self._pace *= 2

    def start(self, mean: Array, share: float) -> None:
        """Begin at these coordinates, with steps of this share of each range."""
        self._mean = mean
        self._rescale(share * (self._high - self._low))

    def _rescale(self, scales: Array) -> None:
        least = np.maximum(np.abs(self._mean) * 1e-16, 1e-305)
        self._scales = np.maximum(np.minimum(scales, self._high - self._low), least)

    def _reshape(self, shape: Array | None) -> None:
        self._shape, self._stretch = shape, 1.0
        if shape is not None:
            sizes, axes = np.linalg.eigh(shape)
            sizes = np.sqrt(np.maximum(sizes, 1e-14))
            self._root, self._inverse = axes * sizes @ axes.T, axes / sizes @ axes.T
            self._stretch = sizes.max() / sizes.min()

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Return rows of coordinates, which may lie outside the bounds."""
        steps = rng.standard_normal((count, len(self._mean)))
        return self._mean + (steps if self._shape is None else steps @ self._root) * self._scales

    def clip(self, coords: Array) -> Array:
        """Return the nearest coordinates within the bounds."""
        return np.minimum(np.maximum(coords, self._low), self._high)

    def whiten(self, coords: Array) -> Array:
        """Return offsets from the mean in units of a step. An absent variable is at the mean."""
        reach = 1e6 * np.minimum(self._scales, 1e300)
        steps = np.minimum(np.maximum(coords - self._mean, -reach), reach) / self._scales
        steps[np.isnan(steps)] = 0
        return steps if self._shape is None else steps @ self._inverse

    def follow(self, generation: Array, *, predicted: bool = False) -> None:
        """Learn from the coordinates of a generation, best first.

        A predicted one cannot lengthen the steps: a model agrees with itself more than results do.
        """
        beyond = np.abs(generation - self.clip(generation)) / self._scales
        losing = OUTSIDE * self.size * np.nansum(np.minimum(beyond, 1e3) ** 2, axis=1)
        n, z = len(self._mean), self.whiten(generation[(np.arange(self.size) + losing).argsort()])
        # A point that came some other way must not count for more than a long step of our own.
        lengths = np.linalg.norm(z, axis=1, keepdims=True) + 1e-100
        longest = np.minimum(lengths, math.sqrt(n) + 2 * n / (n + 2))
        z = np.clip(z * np.where(self._good[:, None], longest, math.sqrt(n)) / lengths, -5, 5)

        move = self._good @ z
        shift = move if self._shape is None else move @ self._root
        self._mean = self._mean + shift * self._scales
        pushes = np.sqrt(self._fading * (2 - self._fading) * self._mass) * [move, shift, shift]
        self._paths = (1 - self._fading) * self._paths + pushes
        length = float(np.linalg.norm(self._paths[0])) / math.sqrt(max(n - 0.5, 0.64))
        if length > 1.4 + 2 / (n + 1):  # Steps that are too short say nothing of their shape.
            self._paths[1:] -= pushes[1:]
        room = float(np.log(LONGEST * (self._high - self._low) / self._scales).mean())
        growth = min(self._pace * (length - 1), 0 if predicted else 1, max(room, -0.2))

        factors = self._learn_shape(z)
        self._paths[1:] /= factors
        self._rescale(self._scales * factors * math.exp(growth))

    def _learn_shape(self, z: Array) -> Array:
        """Stretch the shape along the good steps, and return the factors for the scales."""
        paths = self._paths[1:] if self._shape is None else self._paths[1:] @ self._inverse
        change = self._weights[0] @ (z**2 - 1) + self._one[0] * (paths[0] ** 2 - 1)
        # The more the variables depend on each other, the less a scale may change on its own.
        factors = np.exp(np.clip(change / (2 * max(1, self._stretch - 1)), -1, 1))
        if self._shape is None:
            return factors
        change = z.T * self._weights[1] @ z + self._one[1] * np.outer(paths[1], paths[1])
        if np.linalg.norm(change) > 0.75:  # The shape must stay positive.
            change *= 0.75 / max(-np.linalg.eigvalsh(change)[0], 0.75)
        shape = self._root @ (np.eye(len(change)) + change) @ self._root
        sizes = np.sqrt(shape.diagonal())
        self._reshape(shape / sizes / sizes[:, None])
        return factors * sizes

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs."""
        return {"rows": np.vstack([self._mean, self._scales, self._paths]), "shape": self._shape}

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        rows = state["rows"].reshape(5, len(self._mean))
        self._mean, self._scales, self._paths = rows[0], rows[1], rows[2:]
        self._reshape(None if self._shape is None else state["shape"].reshape(self._shape.shape))
