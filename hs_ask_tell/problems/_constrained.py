"""The six constrained functions of Lee & Geem (2005)."""

from hs_ask_tell._points.space import Array
from hs_ask_tell.problems._problem import Problem, box

SOURCE = "Lee & Geem (2005)"
#: The paper states none for the equality of constrained_1. Its optimum here is for this one.
EQUALITY_TOLERANCE = 1e-4


def _f1(x: Array) -> Array:
    x1, x2 = x.T
    return (x1 - 2) ** 2 + (x2 - 1) ** 2


def _g1(x: Array) -> list[Array]:
    x1, x2 = x.T
    return [abs(x1 - 2 * x2 + 1) - EQUALITY_TOLERANCE, x1**2 / 4 + x2**2 - 1]


def _f2(x: Array) -> Array:
    x1, x2 = x.T
    return (x1**2 + x2 - 11) ** 2 + (x1 + x2**2 - 7) ** 2


def _g2(x: Array) -> list[Array]:
    x1, x2 = x.T
    return [(x1 - 0.05) ** 2 + (x2 - 2.5) ** 2 - 4.84, 4.84 - x1**2 - (x2 - 2.5) ** 2]


def _f3(x: Array) -> Array:
    x1, _, x3, _, x5 = x.T
    return 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141


def _g3(x: Array) -> list[Array]:
    x1, x2, x3, x4, x5 = x.T
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    return [-u, u - 92, 90 - v, v - 110, 20 - w, w - 25]


def _f4(x: Array) -> Array:
    x1, x2, x3, x4, x5, x6, x7 = x.T
    head = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    return head + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7


def _g4(x: Array) -> list[Array]:
    x1, x2, x3, x4, x5, x6, x7 = x.T
    return [
        2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127,
        7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282,
        23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196,
        4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7,
    ]


def _f5(x: Array) -> Array:
    return x[..., :3].sum(-1)


def _g5(x: Array) -> list[Array]:
    x1, x2, x3, x4, x5, x6, x7, x8 = x.T
    return [
        0.0025 * (x4 + x6) - 1,
        0.0025 * (x5 + x7 - x4) - 1,
        0.01 * (x8 - x5) - 1,
        833.33252 * x4 + 100 * x1 - x1 * x6 - 83333.333,
        1250 * x5 + x2 * x4 - x2 * x7 - 1250 * x4,
        1250000 + x3 * x5 - x3 * x8 - 2500 * x5,
    ]


def _f6(x: Array) -> Array:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x.T
    head = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2
    middle = (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2
    return head + middle + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45


def _g6(x: Array) -> list[Array]:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x.T
    return [
        4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
        10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
    ]


# fmt: off
CONSTRAINED = (
    Problem("constrained_1", box((-10, 10)) * 2, 1.393306,
            (0.82294454979, 0.91142227589), SOURCE, _f1, _g1),
    Problem("constrained_2", box((0, 6)) * 2, 13.5908417,
            (2.246825835, 2.381863461), SOURCE, _f2, _g2),
    Problem("constrained_3", box((78, 102), (33, 45), *[(27, 45)] * 3), -30665.53867,
            (78, 33, 29.99525607, 45, 36.77581286), SOURCE, _f3, _g3),
    Problem("constrained_4", box((-10, 10)) * 7, 680.6300574,
            (2.330499362, 1.95137237, -0.4775414525, 4.365726241, -0.6244869572, 1.038131032,
             1.594226721), SOURCE, _f4, _g4),
    Problem("constrained_5", box((100, 1e4), *[(1e3, 1e4)] * 2, *[(10, 1e3)] * 5), 7049.24802,
            (579.3066642, 1359.970751, 5109.970671, 182.0176974, 295.6011744, 217.9823018,
             286.4165223, 395.6011742), SOURCE, _f5, _g5),
    Problem("constrained_6", box((-10, 10)) * 10, 24.3062091,
            (2.17199631, 2.363683097, 8.773925723, 5.095984328, 0.9906547106, 1.430573813,
             1.32164411, 9.828725723, 8.280091462, 8.375926561), SOURCE, _f6, _g6),
)
# fmt: on
