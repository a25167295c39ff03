"""The rehearsal of a long run: a model of the latest results that fits nothing, and so is quick."""

import math
from collections import deque
from typing import Any

import numpy as np

from hs_ask_tell._auto.encoding import Features, squash, warp
from hs_ask_tell._auto.evidence import penalised
from hs_ask_tell._auto.joint import JointStep
from hs_ask_tell._auto.model import bounded, distances, matern
from hs_ask_tell._points.space import Array, Space
from hs_ask_tell._results.ranking import Rank

#: How many results it learns from.
LATEST = 64
QS = 0.56
QWORST = True


class Glance:
    """Scores rows of values as results are ranked: by violation, then by loss, as it expects them.

    It measures distance as the joint step does.
    """

    def __init__(self, space: Space) -> None:
        self._space, self.features = space, Features(space)
        #: Each result's values, and its loss followed by its constraints.
        self._results: deque[tuple[Array, list[float]]] = deque(maxlen=LATEST)

    def add(self, values: Array, rank: Rank | None, constraints: tuple[float, ...]) -> None:
        """Note a result, if it has a loss."""
        if rank is not None and math.isfinite(rank[1]):
            self._results.append((values, [rank[1] / 4, *constraints]))

    def __call__(self, rows: Array, centre: Array, joint: JointStep | None) -> Array:
        if not self._results:
            return np.zeros(len(rows))
        points, told = map(np.array, zip(*self._results, strict=True))
        if (void := penalised(told[:, 0])).any() and not void.all():
            points, told = points[~void], told[~void]
        targets = warp(told[:, :1])
        if told.shape[1] > 1:
            targets = np.hstack([targets, squash(told[:, 1:])])
        count, x = len(points), self._place(np.vstack([points, rows]), centre, joint)
        radius = math.sqrt(np.sort(np.einsum("ij,ij->i", x[:count], x[:count]))[count // 2])
        x = bounded(x * (QS / max(radius, 0.1)))
        kernel = matern(distances(x, x[:count]))
        kernel.flat[: count * count : count + 1] = 1 + 1e-8
        prior = targets.mean(axis=0)
        if QWORST:
            prior[0] = targets[:, 0].max()
        expected = kernel[count:] @ np.linalg.solve(kernel[:count], targets - prior) + prior
        return expected[:, 0] + 1e4 * np.maximum(expected[:, 1:], 0).sum(axis=1)

    def _place(self, values: Array, centre: Array, joint: JointStep | None) -> Array:
        space, ordered = self._space, self.features.ordered
        if joint is not None and len(ordered) == len(space) and not space.conditions:
            return joint.whiten(space.to_coords(values))
        self.features.focus(values)
        x = self.features(values, centre)
        if joint is not None:
            x[:, : len(ordered)] = joint.whiten(space.to_coords(space.mask(values))[:, ordered])
        return x

    def get_state(self) -> list[Any]:
        """Return what a checkpoint needs."""
        return [[values.tolist(), told] for values, told in self._results]

    def set_state(self, state: list[Any]) -> None:
        """Take back what `get_state` returned."""
        for values, told in state:
            self._results.append((np.reshape(values, len(self._space)), list(map(float, told))))
