"""Designs whose parts come from price lists: water networks, trusses and shafts.

Each takes rows of indices into its list, and returns their costs and their one constraint.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay


class Design(NamedTuple):
    parts: int
    sizes: int
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def network(pipes: int, seed: int) -> Design:
    """A looped network fed by one reservoir. The constraint is the worst shortfall of pressure."""
    rng, count = np.random.default_rng([22, pipes, seed]), round(0.72 * pipes) + 1
    places = rng.random((count, 2)) * 700 * count**0.5
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    tree = {
        tuple(sorted(pair)) for pair in zip(*minimum_spanning_tree(apart).nonzero(), strict=True)
    }
    sides = {tuple(sorted(np.delete(t, i))) for t in Delaunay(places).simplices for i in range(3)}
    ends = np.array([*sorted(tree), *rng.permutation(sorted(sides - tree))[: pipes - len(tree)]])
    lengths = apart[tuple(ends.T)]
    incidence = (np.eye(count)[ends[:, 1]] - np.eye(count)[ends[:, 0]])[:, 1:]
    # Flows are those of the tree, plus one around each loop.
    to_tree = np.linalg.inv(incidence[: count - 1].T)
    loops = np.vstack([-to_tree @ incidence[count - 1 :].T, np.eye(pipes - count + 1)])
    demands = rng.uniform(0.3, 1.7, count - 1) * 0.5 / count
    base = np.append(to_tree @ demands, np.zeros(loops.shape[1]))
    bores = np.array([0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.75])
    ground = rng.uniform(0, 12, count - 1)

    def drop(rows: np.ndarray) -> np.ndarray:
        resistance = 10.67 * lengths / 130**1.852 / bores[rows] ** 4.871  # Hazen-Williams
        flows, slopes = np.tile(base, (len(rows), 1)), resistance * 0.02
        for step in range(30):
            misfit = (slopes * flows) @ loops
            change = np.linalg.solve(loops.T * slopes[:, None] @ loops, misfit[..., None])[..., 0]
            flows -= change @ loops.T / (1.852 if step else 1)
            slopes = resistance * (np.abs(flows) + 1e-9) ** 0.852
            if step and np.abs(change).max() < 1e-7:
                break
        return ((slopes * flows)[:, : count - 1] @ to_tree + ground).max(axis=1)

    allowed = drop(np.full((1, pipes), 9))[0] + rng.uniform(12, 25)
    return Design(
        pipes, 10, lambda rows: (1100 * bores[rows] ** 1.5 @ lengths, drop(rows) - allowed)
    )


def truss(bays: int, seed: int, sizes: int) -> Design:
    """A cross-braced cantilever under loads and its own weight, so thicker is not always safer.

    The constraint is the worst stress, buckling load or deflection, as a share of its limit.
    """
    rng = np.random.default_rng([22, bays, seed])
    nodes = np.array([(i, up * (1 + 0.12 * (bays - i))) for i in range(bays + 1) for up in (0, 1)])
    ends = np.array(
        [
            (2 * i + a, 2 * i + b)
            for i in range(bays)
            for a, b in ((0, 2), (1, 3), (2, 3), (0, 3), (1, 2))
        ]
    )
    incidence = np.eye(len(nodes))[ends[:, 1]] - np.eye(len(nodes))[ends[:, 0]]
    lengths = np.hypot(*(ways := incidence @ nodes).T)
    strain = (incidence[:, 2:, None] * (ways / lengths[:, None])[:, None]).reshape(len(ends), -1)
    weight = np.kron(np.abs(incidence[:, 2:]), [0, -0.5]) * lengths[:, None] * 0.04
    loads = (rng.random((len(nodes) - 2, 2)) ** 2 * [0.4, -1]).ravel()
    areas = np.geomspace(0.04, 1, sizes) * rng.uniform(1 - 0.8 / sizes, 1 + 0.8 / sizes, sizes)

    def usage(rows: np.ndarray) -> np.ndarray:
        a = areas[rows]
        stiffness = strain.T * (a / lengths)[:, None] @ strain
        moves = np.linalg.solve(stiffness, (loads + a * 5 @ weight)[..., None])[..., 0]
        stress = moves @ strain.T / lengths
        buckling = -stress * lengths**2 / a**0.5
        return np.array(
            [np.abs(each).max(axis=1) for each in (stress, np.maximum(buckling, 0), moves)]
        ).T

    limits = usage(np.full((1, len(ends)), sizes - 1))[0] * [1.7, 2.5, rng.uniform(1.5, 2.2)]
    return Design(
        len(ends),
        sizes,
        lambda rows: (areas[rows] @ lengths, (usage(rows) / limits).max(axis=1) - 1),
    )


def shaft(segments: int, seed: int) -> Design:
    """A stepped shaft, clamped at one end, that must not resonate. Mass near its tip is harmful."""
    rng = np.random.default_rng([22, segments, seed])
    lengths, discs = rng.uniform(0.5, 1.5, segments), rng.random(segments) ** 3 * 0.3
    bores = np.linspace(0.35, 1, 12)

    def softness(
        rows: np.ndarray,
    ) -> np.ndarray:  # Dunkerley's bound on one over the frequency squared.
        polar = bores[rows] ** 4
        return (np.cumsum(lengths / polar, axis=1) * (discs + 0.3 * polar * lengths)).sum(axis=1)

    limit = 0.8 * softness(np.full((1, segments), 11))[0]
    return Design(
        segments, 12, lambda rows: (bores[rows] ** 2 @ lengths, softness(rows) / limit - 1)
    )
