"""The pitch adjustment that moves the variables together, along a shape that it learns.

The rules and their rates are those of CMA-ES with diagonal decoding (Akimoto & Hansen 2020).
"""

import math
from typing import Any

import numpy as np

from hs_ask_tell._points.space import Array

#: Beyond this many variables only their scales are learned, which keeps the cost linear.
FULL_LIMIT = 100
SG = 1.0


class JointStep:
    """A Gaussian step from a mean that follows the better half of each generation.

    Args:
        mean: Where to start, in coordinates.
        scales: The first length of a step, for each variable.
        widths: The variables' ranges.
        size: How many results make a generation.
    """

    def __init__(self, mean: Array, scales: Array, widths: Array, size: int) -> None:
        self.mean, self.size, self._widths = mean, size, widths
        n = len(mean)
        self._scales = self._bounded(scales)
        #: The mean's recent moves: for the length of steps, for their scales and for their shape.
        self._paths = np.zeros((3, n))
        self._reshape(np.eye(n) if n <= FULL_LIMIT else None)
        weights = np.log((size + 1) / 2 / np.arange(1, size + 1))
        good, bad = np.maximum(weights, 0), np.minimum(weights, 0)
        self._good = good / good.sum()
        self._mass = mass = 1 / (self._good @ self._good)
        one = 1 / (2 * np.array([2, (n + 3) / 2]) * (n + 1) ** 0.75 + mass / 2)
        many = np.minimum((mass + 1 / mass - 2 + size / (2 * size + 10)) * one, 1 - one)
        self._one = one
        self._weights = many[:, None] * self._good - (many + one)[:, None] * bad / bad.sum()
        self._fading = np.minimum([(mass + 2) / (n + mass + 5), *np.sqrt(mass * one) / 2], 1)[
            :, None
        ]
        self._damping = 1 + self._fading[0, 0] + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1)

    def _bounded(self, scales: Array) -> Array:
        least = np.maximum(np.abs(self.mean) * 1e-16, 1e-305)
        return np.maximum(np.minimum(scales, self._widths / 2), least)

    def _reshape(self, shape: Array | None) -> None:
        self._shape, self._stretch = shape, 1.0
        if shape is not None:
            sizes, axes = np.linalg.eigh(shape)
            sizes = np.sqrt(np.maximum(sizes, 1e-14))
            self._root, self._inverse = axes * sizes @ axes.T, axes / sizes @ axes.T
            self._stretch = sizes.max(initial=1) / sizes.min(initial=1)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Return rows of coordinates."""
        steps = rng.standard_normal((count, len(self.mean)))
        return self.mean + (steps if self._shape is None else steps @ self._root) * self._scales

    def whiten(self, coords: Array) -> Array:
        """Return offsets from the mean in units of a step. An absent variable is at the mean."""
        reach = 1e6 * np.minimum(self._scales, 1e300)
        steps = np.minimum(np.maximum(coords - self.mean, -reach), reach) / self._scales
        steps[np.isnan(steps)] = 0
        return steps if self._shape is None else steps @ self._inverse

    def follow(self, generation: Array) -> None:
        """Learn from the coordinates of a generation, best first."""
        n, z = len(self.mean), self.whiten(generation)
        # A point that came some other way must not count for more than a long step of our own.
        lengths = np.sqrt(np.einsum("ij,ij->i", z, z)) + 1e-100
        z *= np.minimum(1, (math.sqrt(n) + 2 * n / (n + 2)) / lengths)[:, None]
        np.clip(z, -5, 5, out=z)
        move = self._good @ z
        shift = move if self._shape is None else move @ self._root
        self.mean = self.mean + shift * self._scales
        pushes = np.sqrt(self._fading * (2 - self._fading) * self._mass) * [move, shift, shift]
        self._paths = (1 - self._fading) * self._paths + pushes
        length = np.linalg.norm(self._paths[0]) / math.sqrt(max(n - 0.5, 0.6))
        growth = min(self._fading[0, 0] / self._damping * (length - 1) * SG, 1)
        if length > 1.4 + 2 / (
            n + 1
        ):  # The steps are too short, which says nothing of their shape.
            self._paths[1:] -= pushes[1:]

        bad = self._good == 0
        z[bad] *= math.sqrt(n) / (np.linalg.norm(z[bad], axis=1, keepdims=True) + 1e-100)
        paths = self._paths[1:] if self._shape is None else self._paths[1:] @ self._inverse
        change = self._weights[0] @ (z**2 - 1) + self._one[0] * (paths[0] ** 2 - 1)
        # The more the variables depend on each other, the less a scale may change on its own.
        factors = np.exp(np.clip(change / (2 * max(1, self._stretch - 1)), -1, 1))
        if self._shape is not None:
            change = z.T * self._weights[1] @ z + self._one[1] * np.outer(paths[1], paths[1])
            change.flat[:: n + 1] -= self._weights[1].sum() + self._one[1]
            change *= 0.75 / max(-np.linalg.eigvalsh(change)[0], 0.75)
            shape = self._root @ (np.eye(n) + change) @ self._root
            sizes = np.sqrt(shape.diagonal())
            self._reshape(shape / sizes / sizes[:, None])
            factors *= sizes
        self._paths[1:] /= factors
        self._scales = self._bounded(self._scales * factors * math.exp(growth))

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs."""
        return {"rows": np.vstack([self.mean, self._scales, self._paths]), "shape": self._shape}

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        rows = state["rows"].reshape(5, len(self.mean))
        self.mean, self._scales, self._paths = rows[0], rows[1], rows[2:]
        self._reshape(None if self._shape is None else state["shape"].reshape(self._shape.shape))
