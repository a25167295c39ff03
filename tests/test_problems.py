"""The problems against check values: what their formulas give at the papers' points."""

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from hs_ask_tell import problems

# The paper's point, the value there, and the largest violation.
CHECKS = {
    "six_hump_camelback": ((0.08984, -0.71269), -1.031628444, 0),
    "rosenbrock_2d": ((1.0, 1.000002384), 5.683456e-10, 0),
    "goldstein_price_1": ((-0.0000087289, -1.0000001192), 3.000000019, 0),
    "goldstein_price_2": ((2.9998245239, 4.0001201630), 1.000000031, 0),
    "eason_fenton": ((1.74338, 2.03050), 1.744152125, 0),
    "wood": ((1.0000349, 1.0000702, 0.9999628, 0.9999260), 4.855817e-9, 0),
    "powell_quartic": (
        (-0.0008828875, 0.0000882906, -0.0004372409, -0.0004372455),
        1.254055e-12,
        0,
    ),
    "constrained_1": ((0.8343, 0.9121), 1.3665829, 0.01),
    "constrained_2": ((2.246840, 2.382136), 13.5908586, 0),
    "constrained_3": ((78, 33, 29.995, 45, 36.776), -30665.60877, 6.5e-5),
    "constrained_4": (
        (2.345617, 1.951242, -0.448467, 4.3619199, -0.630075, 1.032866, 1.605384),
        680.641345,
        0,
    ),
    "constrained_5": (
        (500.0038, 1359.3110, 5197.9595, 174.7263, 292.0817, 224.7054, 282.6446, 392.0817),
        7057.2743,
        0,
    ),
    "constrained_6": (
        (
            2.155225,
            2.407687,
            8.778069,
            5.102078,
            0.967625,
            1.357685,
            1.287760,
            9.800438,
            8.187803,
            8.256297,
        ),
        24.3668071,
        0,
    ),
    "pressure_vessel": ((1.125, 0.625, 58.2789, 43.7549), 7198.432874, 0),
    "welded_beam": ((0.2442, 6.2231, 8.2915, 0.2443), 2.3807515, 8.3),
    "truss_10_bar": (
        (23.25, 0.102, 25.73, 14.51, 0.100, 1.977, 12.21, 12.61, 20.36, 0.100),
        4669.36524,
        0.001936,
    ),
    "truss_18_bar": (
        (12.65, 17.22, 6.17, 3.55, 903.1, 174.3, 630.3, 136.3, 402.1, 90.5, 195.3, 30.6),
        4516.17383,
        0.000458,
    ),
    "muskingum": ((0.0870, 0.2870, 1.8661), 36.770968, 0),
}
# Worked out by hand at (1, -2).
SCALABLE = {
    "sphere": 5,
    "schwefel_2_22": 5,
    "schwefel_1_2": 2,
    "schwefel_2_21": 2,
    "rosenbrock": 900,
    "step": 5,
    "quartic_noise": 33 + np.random.default_rng(0).random(),
    "schwefel_2_26": 837.96578 - np.sin(1) + 2 * np.sin(2**0.5),
    "rastrigin": 5,
    "ackley": 20 - 20 * np.exp(-0.2 * 2.5**0.5),
    "griewank": 1.00125 - np.cos(1) * np.cos(2**0.5),
    "penalized_1": np.pi / 2 * (10 + 0.25 * 6 + 0.0625),
    "penalized_2": 0.9,
}


def test_all_problems_are_checked():
    assert sorted(problems.names()) == sorted([*SCALABLE, *CHECKS])


@pytest.mark.parametrize("name", CHECKS)
def test_check_values(name):
    x, value, violation = CHECKS[name]
    problem = problems.get(name)
    assert problem(x) == pytest.approx(value, rel=1e-6 if abs(value) < 1 else 4e-8, abs=0)
    assert problem.constraints(x).max(initial=0) == pytest.approx(violation, rel=0.02, abs=1e-12)


@pytest.mark.parametrize("name", SCALABLE)
def test_scalable_values(name):
    noise = name == "quartic_noise"
    assert problems.get(name, 2)([1, -2]) == pytest.approx(
        SCALABLE[name], abs=1 if noise else 1e-12
    )


def test_the_penalties():
    assert problems.get("penalized_1", 1)([-13]) == pytest.approx(9 * np.pi + 100 * 3**4)
    assert problems.get("penalized_2", 1)([7]) == pytest.approx(3.6 + 100 * 2**4)


@pytest.mark.parametrize("name", problems.names())
def test_the_solution_is_feasible_and_optimal(name):
    problem = problems.get(name)
    tolerance = {"quartic_noise": 1, "constrained_1": 2e-4}.get(name, 1e-8)
    assert problem(problem.solution) == pytest.approx(problem.optimum, rel=1e-7, abs=tolerance)
    assert (problem.constraints(problem.solution) <= (1e-7 if name == "constrained_1" else 0)).all()
    assert all(a <= x <= b for x, (a, b) in zip(problem.solution, problem.bounds, strict=True))


@pytest.mark.parametrize("name", problems.names())
def test_rows_give_what_single_points_give(name):
    whole, single = problems.get(name, seed=0), problems.get(name, seed=0)
    rows = np.random.default_rng(0).uniform(*np.transpose(whole.bounds), (5, len(whole.space)))
    assert whole(rows) == pytest.approx([single(x) for x in rows])
    assert np.allclose(whole.constraints(rows), [single.constraints(x) for x in rows])


def test_the_truss_analyses():
    truss = problems.get("truss_10_bar")
    g = truss.constraints([10] * 10)
    assert (len(g), truss([10] * 10)) == (18, pytest.approx(4196.46753))
    assert (g[[0, 2]] + 1) * 25 == pytest.approx([19.072997, 20.927003])
    assert (g[[12, 13]] + 1) * 2 == pytest.approx([1.004475, 4.011799])
    g = problems.get("truss_18_bar").constraints([10] * 4 + [1000, 0, 750, 0, 500, 0, 250, 0])
    assert (g[[0, 15, 17]] + 1) * 20 * 10 == pytest.approx([20, 200, 300])
    assert g[18 + 17] == pytest.approx(30 * 250**2 / (4 * 10_000 * 10) - 1)


def test_undefined_points_are_infinite():
    assert problems.get("eason_fenton")([0, 1]) == np.inf
    flood = problems.get("muskingum")
    rows = np.random.default_rng(0).uniform(*np.transpose(flood.bounds), (4000, 3))
    assert np.isinf(flood(rows)).mean() == pytest.approx(0.07, abs=0.015)


def test_another_optimizer_can_use_them():
    p = problems.get("six_hump_camelback")
    assert differential_evolution(p, p.bounds, seed=0).fun == pytest.approx(p.optimum)
