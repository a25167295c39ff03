"""The 13 functions of any number of variables that Worasucheep compares the variants on."""

from functools import partial

import numpy as np
from numpy import cos, pi, sin

from hs_ask_tell._points.space import Array
from hs_ask_tell.problems._problem import Formula, Problem, box


def sphere(x: Array) -> Array:
    return (x * x).sum(-1)


def schwefel_2_22(x: Array) -> Array:
    with np.errstate(over="ignore"):
        return abs(x).sum(-1) + abs(x).prod(-1)


def schwefel_1_2(x: Array) -> Array:
    return sphere(x.cumsum(-1))


def schwefel_2_21(x: Array) -> Array:
    return abs(x).max(-1)


def rosenbrock(x: Array) -> Array:
    head, tail = x[..., :-1], x[..., 1:]
    return (100 * (tail - head**2) ** 2 + (1 - head) ** 2).sum(-1)


def step(x: Array) -> Array:
    return sphere(np.floor(x + 0.5))


def quartic_noise(x: Array, rng: np.random.Generator | None = None) -> Array:
    noise = np.random.default_rng(rng).random(x.shape[:-1])
    return (x * x) ** 2 @ np.arange(1.0, x.shape[-1] + 1) + noise


def schwefel_2_26(x: Array) -> Array:
    return 418.98289 * x.shape[-1] - (x * sin(np.sqrt(abs(x)))).sum(-1)


def rastrigin(x: Array) -> Array:
    return (x * x - 10 * cos(2 * pi * x) + 10).sum(-1)


def ackley(x: Array) -> Array:
    n = x.shape[-1]
    return (
        -20 * np.exp(-0.2 * np.sqrt(sphere(x) / n))
        - np.exp(cos(2 * pi * x).sum(-1) / n)
        + 20
        + np.e
    )


def griewank(x: Array) -> Array:
    return sphere(x) / 4000 - cos(x / np.sqrt(np.arange(1, x.shape[-1] + 1))).prod(-1) + 1


def _penalty(x: Array, limit: float) -> Array:
    return 100 * sphere(np.maximum(abs(x) - limit, 0) ** 2)


def penalized_1(x: Array) -> Array:
    y = 1 + (x + 1) / 4
    waves, squares = 10 * sin(pi * y).T ** 2, (y - 1).T ** 2
    inner = waves[0] + (squares[:-1] * (1 + waves[1:])).sum(0) + squares[-1]
    return pi / x.shape[-1] * inner + _penalty(x, 10)


def penalized_2(x: Array) -> Array:
    waves, squares = sin(3 * pi * x).T ** 2, (x - 1).T ** 2
    last = squares[-1] * (1 + sin(2 * pi * x.T[-1]) ** 2)
    return 0.1 * (waves[0] + (squares[:-1] * (1 + waves[1:])).sum(0) + last) + _penalty(x, 5)


#: By name: the function, the bound a of [-a, a], and every coordinate of the solution.
SCALABLE: dict[str, tuple[Formula, float, float]] = {
    "sphere": (sphere, 100, 0),
    "schwefel_2_22": (schwefel_2_22, 10, 0),
    "schwefel_1_2": (schwefel_1_2, 100, 0),
    "schwefel_2_21": (schwefel_2_21, 100, 0),
    "rosenbrock": (rosenbrock, 30, 1),
    "step": (step, 100, 0),
    "quartic_noise": (quartic_noise, 1.28, 0),
    "schwefel_2_26": (schwefel_2_26, 500, 420.968746),
    "rastrigin": (rastrigin, 5.12, 0),
    "ackley": (ackley, 32, 0),
    "griewank": (griewank, 600, 0),
    "penalized_1": (penalized_1, 50, -1),
    "penalized_2": (penalized_2, 50, 1),
}


def scalable(name: str, dimension: int, seed: int | None) -> Problem:
    """Return one of `SCALABLE` with this many variables."""
    function, bound, coordinate = SCALABLE[name]
    if function is quartic_noise:
        function = partial(quartic_noise, rng=np.random.default_rng(seed))
    # The rounded constant of schwefel_2_26 leaves a little above zero.
    optimum = 2.72757e-6 * dimension if function is schwefel_2_26 else 0.0
    space = box((-bound, bound)) * dimension
    return Problem(name, space, optimum, (coordinate,) * dimension, "Worasucheep", function)
