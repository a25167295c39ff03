"""Record the learning curves of networks, boosted trees and linear models.

A curve is the logarithm of the validation loss (log loss or squared error) after each of 27
epochs or boosting rounds. Half of a data set, at most 300 rows, trains and the rest validates.
One training label in ten is drawn anew, so that models can overfit. The networks have one hidden
layer, a constant learning rate and little weight decay, so a high rate leads at first and a lower
one wins in the end: clearly on wine, cancer and parity, and only a little on digits and diabetes.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax
from sklearn import datasets
from sklearn.ensemble import GradientBoostingClassifier, GradientBoostingRegressor
from sklearn.linear_model import SGDClassifier, SGDRegressor
from sklearn.preprocessing import scale

from benchmarks.recorded.grid import Grid, decades, labels, linear, log

STEPS = 27
#: The loss of a run that has diverged.
CEILING = 20.0

Array = NDArray[Any]


@cache
def _split(data: str) -> tuple[Array, Array, Array, Array]:
    """Return training and validation rows. "parity" is odd digits against even ones."""
    name = {"parity": "digits", "cancer": "breast_cancer"}.get(data, data)
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    rng = np.random.default_rng(0)
    order = rng.permutation(len(y))[:700]
    X, y = np.clip(scale(X[order]), -5, 5), y[order]
    y = scale(y) if data == "diabetes" else y % 2 if data == "parity" else y
    n = min(300, len(y) // 2)
    return X[:n], np.where(rng.random(n) < 0.1, rng.permutation(y[:n]), y[:n]), X[n:], y[n:]


def _loss(scores: Array, y: Array) -> float:
    if y.dtype.kind == "f":
        return np.mean((scores.ravel() - y) ** 2)
    if scores.size == y.size:
        return np.mean(np.logaddexp(0, (1 - 2 * y) * scores.ravel()))
    return -np.mean(log_softmax(scores, axis=1)[np.arange(len(y)), y])


def _network(X: Array, y: Array, X_test: Array, p: dict[str, Any]) -> Iterator[Array]:
    """Train by SGD with momentum, in NumPy: scikit-learn's checks would take most of the time."""
    rng = np.random.default_rng(0)
    regression = y.dtype.kind == "f"
    Y = y[:, None] if regression else np.eye(y.max() + 1)[y]
    sizes = [(X.shape[1], p["width"]), (p["width"], Y.shape[1])]
    W, V = (rng.normal(0, rows**-0.5, (rows, columns)) for rows, columns in sizes)
    b, c = (np.zeros(columns) for _, columns in sizes)
    speeds = [np.zeros_like(weights) for weights in (W, V, b, c)]
    for _ in range(STEPS):
        for rows in np.array_split(rng.permutation(len(y)), -(-len(y) // p["batch"])):
            hidden = np.maximum(X[rows] @ W + b, 0)
            out = hidden @ V + c
            if not regression:
                out = np.exp(out - out.max(axis=1, keepdims=True))
                out /= out.sum(axis=1, keepdims=True)
            error = (out - Y[rows]) / len(rows)
            back = error @ V.T * (hidden > 0)
            slopes = X[rows].T @ back + p["decay"] * W, hidden.T @ error + p["decay"] * V
            slopes += back.sum(axis=0), error.sum(axis=0)
            for weights, speed, slope in zip((W, V, b, c), speeds, slopes, strict=True):
                speed *= p["momentum"]
                speed -= p["rate"] * slope
                weights += speed
        yield np.maximum(X_test @ W + b, 0) @ V + c


def _boosting(X: Array, y: Array, X_test: Array, p: dict[str, Any]) -> Iterator[Array]:
    options = {"n_estimators": STEPS, "random_state": 0, **p}
    if y.dtype.kind == "f":
        return GradientBoostingRegressor(**options).fit(X, y).staged_predict(X_test)
    return GradientBoostingClassifier(**options).fit(X, y).staged_decision_function(X_test)


def _linear(X: Array, y: Array, X_test: Array, p: dict[str, Any]) -> Iterator[Array]:
    options = {"penalty": "elasticnet", "learning_rate": "invscaling", "random_state": 0, **p}
    regression = y.dtype.kind == "f"
    model = SGDRegressor(**options) if regression else SGDClassifier("log_loss", **options)
    for _ in range(STEPS):
        model.partial_fit(X, y, **({} if regression else {"classes": [0, 1]}))
        yield X_test @ model.coef_.ravel() + model.intercept_


def _curve(train: Any, data: str, params: dict[str, Any]) -> Array:
    X, y, X_test, y_test = _split(data)
    losses = [_loss(scores, y_test) for scores in train(X, y, X_test, params)]
    return np.log(np.fmin(losses, CEILING))


_NETWORK = {
    "rate": decades(3e-4, 1.0, 12),
    "momentum": linear(0.0, 0.5, 0.8, 0.95),
    "decay": decades(1e-6, 1e-3, 2),
    "width": log(8, 24, 64),
    "batch": log(12, 30, 75),
}
_BOOSTING = {
    "learning_rate": decades(0.01, 1.0, 8),
    "max_depth": linear(1, 2, 4, 6),
    "subsample": linear(0.2, 0.6, 1.0),
    "min_samples_leaf": log(1, 4, 15, 50),
    "max_features": linear(0.1, 0.3, 0.7),
}
_LINEAR = {
    "eta0": decades(1e-4, 1.0, 8),
    "alpha": decades(1e-5, 1.0, 7),
    "l1_ratio": linear(0.0, 0.4, 1.0),
    "power_t": linear(0.0, 0.3, 0.7),
    "average": labels(False, True),
}
_MODELS = {
    "network": (_network, _NETWORK, ("digits", "cancer", "diabetes", "wine", "parity")),
    "boosting": (_boosting, _BOOSTING, ("diabetes", "cancer", "parity")),
    "linear": (_linear, _LINEAR, ("parity", "diabetes")),
}
CURVES = {
    f"{model}-{data}": Grid(f"{model}-{data}", partial(_curve, train, data), axes, np.float16)
    for model, (train, axes, sets) in _MODELS.items()
    for data in sets
}

if __name__ == "__main__":
    for grid in CURVES.values():
        grid.record()
