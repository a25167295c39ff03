"""A Gaussian process with a Matern-5/2 kernel, small enough to refit for every ask."""

import numpy as np

from hs_ask_tell._points.space import Array


def distances(a: Array, b: Array) -> Array:
    """Return the Euclidean distance from each row of `a` to each row of `b`."""
    squares = a @ (-2 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _matern(r: Array) -> Array:
    return ((r / 3 + 1) * r + 1) * np.exp(-r)


class Model:
    """Predicts several targets from features in which a distance of 1 is short.

    Args:
        features: One row per known point.
        targets: Their results, the loss first.
        noise: The variance of the noise, as a share of that of the signal.
        uncertain: Whether deviations and `gradient` are needed, which costs an inverse.
    """

    def __init__(self, features: Array, targets: Array, noise: float, *, uncertain: bool) -> None:
        self._features, self._noise = features, noise
        self._r = distances(features, features)
        kernel = _matern(self._r)
        kernel.flat[:: len(kernel) + 1] = 1 + noise
        self._prior = targets.mean(axis=0)
        # The known points are mostly good ones. Expecting their mean loss of the unknown
        # would send the search to the corners of the box.
        self._prior[0] = targets[:, 0].max()
        centred = targets - self._prior
        self._inverse = np.linalg.inv(kernel) if uncertain else None
        if self._inverse is None:
            self._weights = np.linalg.solve(kernel, centred)
        else:
            self._weights = self._inverse @ centred
        #: The most likely variance of the signal. Equal losses leave only distance to go by.
        self.variance = max(float(centred[:, 0] @ self._weights[:, 0]) / len(kernel), 1e-12)

    def predict(self, features: Array) -> tuple[Array, Array | float]:
        """Return the expected targets of each row, and the standard deviation of its loss."""
        kernel = _matern(distances(features, self._features))
        expected = kernel @ self._weights + self._prior
        if self._inverse is None:
            return expected, 0.0
        explained = np.einsum("ij,ij->i", kernel @ self._inverse, kernel)
        return expected, np.sqrt(self.variance * np.maximum(1 - explained, 0))

    def gradient(self) -> tuple[Array, float]:
        """Return the log likelihood's slope in the log of each feature's scale and of the noise."""
        assert self._inverse is not None
        weights, x = self._weights[:, 0], self._features
        surprise = np.outer(weights, weights / self.variance) - self._inverse
        pairs = surprise * (1 + self._r) * np.exp(-self._r)
        by_feature = np.einsum("ij,ij->j", x, pairs @ x) - pairs.sum(axis=1) @ x**2
        return by_feature / 3, float(np.trace(surprise)) * self._noise / 2
