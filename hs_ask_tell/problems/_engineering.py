"""The pressure vessel, the welded beam and the flood model of Lee & Geem (2005)."""

import math

import numpy as np

from hs_ask_tell._points.space import Array
from hs_ask_tell._points.variables import Float
from hs_ask_tell.problems._constrained import SOURCE
from hs_ask_tell.problems._problem import Problem, box


def _vessel_cost(x: Array) -> Array:
    shell, head, radius, length = x.T
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + 3.1611 * shell**2 * length + 19.84 * shell**2 * radius


def _vessel_limits(x: Array) -> list[Array]:
    shell, head, radius, length = x.T
    return [
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1296000 - np.pi * radius**2 * length - 4 / 3 * np.pi * radius**3,
        length - 240,
        1.1 - shell,
        0.6 - head,
    ]


def _beam_cost(x: Array) -> Array:
    weld, length, height, thickness = x.T
    return 1.10471 * weld**2 * length + 0.04811 * height * thickness * (14 + length)


def _beam_limits(x: Array) -> list[Array]:
    weld, length, height, thickness = x.T
    arm = np.sqrt(0.25 * (length**2 + (weld + height) ** 2))
    inertia = 2 * 0.707 * weld * length * (length**2 / 12 + 0.25 * (weld + height) ** 2)
    direct = 6000 / (math.sqrt(2) * weld * length)
    torsion = 6000 * (14 + 0.5 * length) * arm / inertia
    return [
        np.sqrt(direct**2 + torsion**2 + length * direct * torsion / arm) - 13600,  # shear, psi
        504000 / (height**2 * thickness) - 30000,  # bending stress, psi
        weld - thickness,
        6000 - 64746 * (1 - 0.0282346 * height) * height * thickness**3,  # buckling load, lb
        2.1952 / (height**3 * thickness) - 0.25,  # tip deflection, in
    ]


# The flood of Wilson (1974): readings in m^3/s, six hours apart.
INFLOW = (
    22,
    23,
    35,
    71,
    103,
    111,
    109,
    100,
    86,
    71,
    59,
    47,
    39,
    32,
    28,
    24,
    22,
    21,
    20,
    19,
    19,
    18,
)
OUTFLOW = (22, 21, 21, 26, 34, 44, 55, 66, 75, 82, 85, 84, 80, 73, 64, 54, 44, 36, 30, 25, 22, 19)


def _routing_error(x: Array) -> Array | float:
    if x.ndim == 2:
        return np.array([_routing_error(row) for row in x])
    k, weight, power = x.tolist()
    storage, error = k * OUTFLOW[0] ** power, 0.0
    for inflow, observed in zip(INFLOW[:-1], OUTFLOW[1:], strict=True):
        storage += (inflow - (storage / k) ** (1 / power)) / (1 - weight)
        if storage <= 0:
            return math.inf
        # The new storage goes with the previous inflow.
        error += (observed - ((storage / k) ** (1 / power) - weight * inflow) / (1 - weight)) ** 2
    return error


_PLATES = Float(1.125, 2, step=0.0625), Float(0.625, 2, step=0.0625)

# fmt: off
ENGINEERING = (
    Problem("pressure_vessel", _PLATES + box((40, 80), (20, 60)), 7197.72893,
            (1.125, 0.625, 58.29015544, 43.69265625), SOURCE, _vessel_cost, _vessel_limits),
    Problem("welded_beam", box((0.125, 5), (0.1, 10), (0.1, 10), (0.1, 5)), 2.38113425,
            (0.244368983, 6.218606388, 8.291471237, 0.244368985), SOURCE, _beam_cost, _beam_limits),
    Problem("muskingum", box((0.01, 0.2), (0.2, 0.3), (1.5, 2.5)), 36.767888,
            (0.08624911, 0.2869166, 1.8680871), f"{SOURCE}; data of Wilson (1974)", _routing_error),
)
# fmt: on
