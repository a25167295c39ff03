"""Two plane trusses of Lee & Geem (2005), in inches, kips and ksi, with their analysis."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hs_ask_tell._points.space import Array
from hs_ask_tell.problems._constrained import SOURCE
from hs_ask_tell.problems._problem import Problem, box

MODULUS = 10_000
DENSITY = 0.1


class Truss:
    """A pin-jointed, linear elastic truss whose last two nodes are pinned. Nodes count from 1."""

    def __init__(self, members: str, vertical_loads: list[float]) -> None:
        ends = np.array([member.split("-") for member in members.split()], dtype=int) - 1
        nodes = np.eye(len(vertical_loads) + 2)
        self.incidence = nodes[ends[:, 1]] - nodes[ends[:, 0]]
        self.loads = np.array([(0, load) for load in vertical_loads], dtype=float).ravel()

    def lengths(self, nodes: Array) -> Array:
        """Return the members' lengths."""
        return np.hypot(*(self.incidence @ nodes).T)

    def analyse(self, nodes: Array, areas: Array) -> tuple[Array, Array]:
        """Return the stresses, tension positive, and x and y displacements; inf for a mechanism."""
        lengths = self.lengths(nodes)
        if lengths.all():
            directions = self.incidence @ nodes / lengths[:, None]
            b = (self.incidence[:, :-2, None] * directions[:, None]).reshape(len(areas), -1)
            try:
                moves = np.linalg.solve(b.T * (MODULUS * areas / lengths) @ b, self.loads)
                return MODULUS * (b @ moves) / lengths, moves
            except np.linalg.LinAlgError:
                pass
        return np.full(len(areas), np.inf), np.full(len(self.loads), np.inf)


TEN = Truss("3-5 1-3 4-6 2-4 3-4 1-2 4-5 3-6 2-3 1-4", [50, -150, 50, -150])
TEN_NODES = np.array([(720, 360), (720, 0), (360, 360), (360, 0), (0, 360), (0, 0)], dtype=float)
EIGHTEEN = Truss(
    "1-2 1-3 2-3 2-4 3-4 3-5 4-5 4-6 5-6 5-7 6-7 6-8 7-8 7-9 8-9 8-10 9-10 9-11",
    [-20, -20, 0, -20, 0, -20, 0, -20, 0],
)
GROUPS = np.array([0, 1, 2, 0, 3, 1, 2, 0, 3, 1, 2, 0, 3, 1, 2, 0, 3, 1])


def _ten_weight(areas: Array) -> Array:
    return DENSITY * areas @ TEN.lengths(TEN_NODES)


def _ten_limits(areas: Array) -> Array:
    stresses, moves = TEN.analyse(TEN_NODES, areas)
    return np.concatenate([abs(stresses) / 25, abs(moves) / 2]) - 1


def eighteen_nodes(x: Array) -> Array:
    """Return the positions of the nodes of the 18-bar truss."""
    nodes = np.zeros((11, 2))
    nodes[[0, 1, 3, 5, 7, 9]] = [(position, 250) for position in range(1250, -1, -250)]
    nodes[2:9:2] = x[4:].reshape(4, 2)
    return nodes


def _eighteen_weight(x: Array) -> Array:
    return DENSITY * x[GROUPS] @ EIGHTEEN.lengths(eighteen_nodes(x))


def _eighteen_limits(x: Array) -> Array:
    nodes, areas = eighteen_nodes(x), x[GROUPS]
    stresses, _ = EIGHTEEN.analyse(nodes, areas)
    if np.isinf(stresses[0]):
        return np.full(2 * len(areas), np.inf)
    buckling = -stresses * EIGHTEEN.lengths(nodes) ** 2 / (4 * MODULUS * areas)
    return np.concatenate([abs(stresses) / 20, buckling]) - 1


def _each(function: Callable[[Array], Array], x: Array) -> Array:
    """Apply a function of one point to one point, or to rows with a column for each."""
    return function(x) if x.ndim == 1 else np.array([function(row) for row in x]).T


_POSITIONS = [bounds for low in (775, 525, 275, 25) for bounds in ((low, low + 450), (-225, 245))]

# fmt: off
TRUSSES = (
    Problem("truss_10_bar", box((0.1, 35)) * 10, 4676.9227,
            (23.5307317, 0.1, 25.28510894, 14.37449029, 0.1, 1.969729862, 12.39059665,
             12.82770016, 20.32859891, 0.1),
            SOURCE, _ten_weight, partial(_each, _ten_limits)),
    Problem("truss_18_bar", box(*[(3.5, 18)] * 4, *_POSITIONS), 4505.9204,
            (12.48386066, 17.82783162, 5.271099402, 3.710345966, 911.7630381, 185.8069764,
             643.8518366, 147.5543867, 414.1027051, 98.45531526, 202.3821412, 30.66966764),
            SOURCE, partial(_each, _eighteen_weight), partial(_each, _eighteen_limits)),
)
# fmt: on
