"""The opening, in which each ask is the winner of a small harmony search on the model."""

import math

import numpy as np

from hs_ask_tell._auto.rehearsal import Judge
from hs_ask_tell._core.improvisation import improvise, roll
from hs_ask_tell._points.space import Array, Space
from hs_ask_tell._points.tried import pin

#: Candidates improvised from the memory, and how many of them move the variables together.
CANDIDATES, JOINT = 96, 28
#: Then, this often, half as many more are improvised from the best few of them.
ROUNDS, PARENTS = 3, 6


def stratified(space: Space, rng: np.random.Generator, count: int) -> Array:
    """Return a Latin hypercube: each variable has a value in each of `count` equal parts."""
    order, within = rng.random((2, count, len(space)))
    return space.to_values(space.spread((order.argsort(axis=0) + within) / count))


def vary(
    space: Space,
    rng: np.random.Generator,
    points: Array,
    bandwidths: Array,
    hmcr: float,
    par: float,
) -> Array:
    """Improvise once per row of bandwidths, recalling the first points more often than the last."""
    members = rng.random(bandwidths.shape) ** 1.5 * len(points)
    dice = roll(space, rng, members, hmcr, par)
    return improvise(space, points, dice, slice(None), bandwidths, lambda x, u, bw: x + bw * u)


def ranges(space: Space, points: Array) -> Array:
    """Return each variable's range over the points. One that has none borrows the widest share."""
    extent = np.fmax.reduce(points) - np.fmin.reduce(points)
    moving = (extent > 0) & ~space.categorical
    share = (extent[moving] / space.width[moving]).max() if moving.any() else 0.25
    return np.where(extent > 0, extent, share * space.width)


def candidates(
    space: Space,
    rng: np.random.Generator,
    elite: Array,
    judge: Judge,
    fixed: Array | None,
    hmcr: float,
    par: float,
) -> Array:
    """Return candidates improvised from these members, the most promising first."""
    lam = 0.1 * 15 ** rng.random((CANDIDATES, 1))  # The judge picks the length of the step too.
    rows = vary(space, rng, elite, lam * ranges(space, elite), hmcr, par)
    mix = rng.standard_normal((JOINT, len(elite))) * (2 * lam[:JOINT] / math.sqrt(len(elite)))
    moved = elite[0] + mix @ (elite - elite[0] - np.mean(elite - elite[0], axis=0))
    rows[:JOINT] = np.where(
        space.categorical | np.isnan(moved), rows[:JOINT], space.to_values(moved)
    )
    rows = pin(rows, fixed)
    scores = judge(rows)
    for _ in range(ROUNDS):
        best = space.to_coords(rows[np.argsort(scores, kind="stable")[:PARENTS]])
        bandwidths = np.tile(0.7 * np.ptp(best, axis=0), (CANDIDATES // 2, 1))
        more = pin(vary(space, rng, best, bandwidths, 1.0, par), fixed)
        rows, scores = np.concatenate([rows, more]), np.concatenate([scores, judge(more)])
    return rows[np.argsort(scores, kind="stable")]
