"""Seven unconstrained functions of two or four variables."""

import numpy as np

from hs_ask_tell._points.space import Array
from hs_ask_tell.problems._problem import Formula, Problem, box
from hs_ask_tell.problems._scalable import rosenbrock


def six_hump_camelback(x: Array) -> Array:
    a, b = x.T
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def goldstein_price_1(x: Array) -> Array:
    a, b = x.T
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)


def goldstein_price_2(x: Array) -> Array:
    a, b = x.T
    ring = np.exp(0.5 * (a**2 + b**2 - 25) ** 2)
    return ring + np.sin(4 * a - 3 * b) ** 4 + 0.5 * (2 * a + b - 10) ** 2


def eason_fenton(x: Array) -> Array:
    a, b = x.T
    with np.errstate(divide="ignore", over="ignore"):  # +inf on the lower bounds
        return (12 + a**2 + (1 + b**2) / a**2 + (a**2 * b**2 + 100) / (a * b) ** 4) / 10


def wood(x: Array) -> Array:
    a, b, c, d = x.T
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


def powell_quartic(x: Array) -> Array:
    a, b, c, d = x.T
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def _problem(
    name: str, function: Formula, bounds: tuple[float, float], optimum: float, *solution: float
) -> Problem:
    source = "Lee & Geem (2005); T.-B. Lee (2018)"
    return Problem(name, box(bounds) * len(solution), optimum, solution, source, function)


SMALL = (
    _problem(
        "six_hump_camelback",
        six_hump_camelback,
        (-10, 10),
        -1.03162845348988,
        0.08984201,
        -0.7126564,
    ),
    _problem("rosenbrock_2d", rosenbrock, (-10, 10), 0.0, 1, 1),
    _problem("goldstein_price_1", goldstein_price_1, (-5, 5), 3.0, 0, -1),
    _problem("goldstein_price_2", goldstein_price_2, (-5, 5), 1.0, 3, 4),
    _problem("eason_fenton", eason_fenton, (0, 10), 1.74415200558774, 1.74345209, 2.02969471),
    _problem("wood", wood, (-5, 5), 0.0, 1, 1, 1, 1),
    _problem("powell_quartic", powell_quartic, (-5, 5), 0.0, 0, 0, 0, 0),
)
