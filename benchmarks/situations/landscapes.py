"""The clean functions that the situations are built on. Each has its least value, 0, off centre."""

from collections.abc import Callable
from typing import Any, NamedTuple

import ioh
import numpy as np
import optuna
from numpy.typing import NDArray

Array = NDArray[np.float64]
Rng = np.random.Generator

#: Losses by the offset `z` from the optimum, in ranges, and its rotated and stretched image `r`.
SHAPES: dict[str, Callable[[Array, Array], float]] = {
    "bowl": lambda z, r: r @ r,
    "valley": lambda z, r: z @ z + 10 * np.sum((z[1:] - z[:-1] - 2 * z[:-1] ** 2) ** 2),
    "cliff": lambda z, r: np.sum(np.exp(6 * z) - 6 * z - 1) / 10,
    "ripples": lambda z, r: r @ r + 0.1 * np.sum(1 - np.cos(25 * z)),
    "cone": lambda z, r: np.sum(np.abs(r)),
    "wells": lambda z, r: min(3 * r @ r, 0.2 + np.sum((np.abs(z) - 0.35) ** 2)),
    "plateau": lambda z, r: 2 * np.tanh(r @ r) + 0.05 * np.sum(np.abs(z)),
}


class Landscape(NamedTuple):
    """A loss of a point. A point's numbers come first, scaled to [0, 1], and then its choices."""

    suggest: Callable[[optuna.Trial], Array]
    loss: Callable[[Array], float]
    #: The numbers of the best point.
    optimum: Array
    #: How many choices each categorical variable has.
    choices: tuple[int, ...] = ()

    def __call__(self, trial: optuna.Trial) -> float:
        return self.loss(self.suggest(trial))

    def sample(self, rng: Rng, count: int = 2000) -> Array:
        numbers = rng.random((count, len(self.optimum)))
        return np.column_stack([numbers, *(rng.integers(k, size=count) for k in self.choices)])


def off_centre(rng: Rng, size: int) -> Array:
    return 0.5 + rng.choice([-1, 1], size) * rng.uniform(0.12, 0.42, size)


def _bbob(function: int, size: int, rng: Rng, prefix: str) -> Landscape:
    problem = ioh.get_problem(function, int(rng.integers(10, 1000)), size)
    return Landscape(
        lambda t: (
            np.array([t.suggest_float(f"{prefix}{i}", -5, 5) for i in range(size)]) / 10 + 0.5
        ),
        lambda u: float(problem(10 * u - 5) - problem.optimum.y),
        np.array(problem.optimum.x) / 10 + 0.5,
    )


def _number(trial: optuna.Trial, name: str, kind: int) -> float:
    """Suggest a rate, a fraction, a depth or a width, and return its place in its range."""
    match kind % 5:
        case 0 | 3:
            return np.log10(trial.suggest_float(name, 1e-5, 1, log=True)) / 5 + 1
        case 1:
            return trial.suggest_float(name, 0, 1)
        case 2:
            return (trial.suggest_int(name, 2, 16) - 2) / 14
        case _:
            return (np.log2(trial.suggest_int(name, 8, 512, log=True)) - 3) / 6


def _mixed(shape: str, size: int, rng: Rng, prefix: str) -> Landscape:
    """One variable in four is a choice. A worse choice adds a loss and moves the optimum."""
    choices = tuple(map(int, rng.integers(2, 6, size // 4)))
    n = size - len(choices)
    optimum = off_centre(rng, n)
    optimum[2::5] = np.round(optimum[2::5] * 14) / 14
    optimum[4::5] = (np.log2(np.round(8 * 64 ** optimum[4::5])) - 3) / 6
    turn = np.linalg.qr(np.eye(n) + 0.4 * rng.normal(size=(n, n)))[0]
    turn *= rng.permutation(np.geomspace(0.5, 2.5, n))[:, None]
    costs = [rng.permutation([0, *rng.uniform(0.05, 0.6, k - 1)]) for k in choices]
    shifts = [rng.normal(0, 0.08, (len(cost), n)) * (cost > 0)[:, None] for cost in costs]

    def suggest(trial: optuna.Trial) -> Array:
        point = [_number(trial, f"{prefix}{i}", i) for i in range(n)]
        for i, k in enumerate(choices):
            point.append(
                "abcde".index(trial.suggest_categorical(f"{prefix}_{i}", list("abcde"[:k])))
            )
        return np.array(point)

    def loss(point: Array) -> float:
        picks = list(enumerate(point[n:].astype(int)))
        z = point[:n] - optimum - sum(shifts[i][k] for i, k in picks)
        return float(SHAPES[shape](z, turn @ z) + sum(costs[i][k] for i, k in picks))

    return Landscape(suggest, loss, optimum, choices)


def landscape(name: str, rng: Rng, prefix: str = "x") -> Landscape:
    """Draw an instance of "f8/4", BBOB's f8 in 4 variables, or of "bowl/6", on a mixed space."""
    kind, size = name.split("/")
    if kind in SHAPES:
        return _mixed(kind, int(size), rng, prefix)
    return _bbob(int(kind[1:]), int(size), rng, prefix)


def depth(shape: str, base: Landscape, rng: Rng) -> Callable[[Array], Any]:
    """Return how far points lie inside a region whose border passes through the optimum.

    The region depends on two or three of the numbers, and faces the larger part of the box.
    """
    axes = rng.permutation(len(base.optimum))[: 2 if shape == "corner" else 3]
    optimum = base.optimum[axes]
    inward = np.sign(0.5 - optimum)
    normal = inward * rng.uniform(0.3, 1, len(axes))
    if shape == "half-space":
        normal[-1] *= rng.choice([-1, 1])
    normal /= np.linalg.norm(normal)
    measure = {
        "half-space": lambda z: z @ normal,
        "corner": lambda z: np.min(z * inward, axis=-1),
        "ball": lambda z: 0.4 - np.linalg.norm(z - 0.4 * normal, axis=-1),
        # Valid inside a ball, or inside a box, near the optimum.
        "shell": lambda z: np.linalg.norm(z - 0.2 * normal, axis=-1) - 0.2,
        "limits": lambda z: np.max(z * inward, axis=-1),
    }[shape]
    return lambda points: measure(points[..., axes] - optimum)
