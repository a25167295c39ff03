"""The evaluations of each point, and how much they scatter."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from hs_ask_tell._points.space import Array

#: How many points are kept.
POINTS = 120
#: A point's own scatter counts beside this many evaluations with the usual one.
USUAL_WEIGHT = 6


@dataclass
class Sample:
    """One point's evaluations. The arrays have the loss, and then the constraints.

    Attributes:
        number: The id of the first.
        squares: The summed squares of their deviations from the mean.
    """

    number: int | None
    values: Array
    count: int
    mean: Array
    squares: Array


class Samples:
    """Keeps the latest points, the best ones, and those that were repeated."""

    def __init__(self) -> None:
        self.each: list[Sample] = []

    def add(self, number: int | None, values: Array, result: Array) -> Sample:
        """Take in an evaluation, and return the sample of its point."""
        key, result = (values + 0.0).tobytes(), np.clip(result, -1e100, 1e100)
        sample = next((s for s in self.each if (s.values + 0.0).tobytes() == key), None)
        if sample is None:
            if len(self.each) == POINTS:
                older = self.each[: 2 * POINTS // 3]
                places = np.argsort([s.mean[0] for s in older]).argsort()
                del self.each[np.argmax(places / [s.count for s in older])]
            self.each.append(sample := Sample(number, values, 0, result, 0 * result))
        sample.count += 1
        change = result - sample.mean
        sample.mean = sample.mean + change / sample.count
        sample.squares = sample.squares + change * (result - sample.mean)
        return sample

    def deviations(self) -> tuple[Array, int]:
        """Return each point's standard deviations, and how many repeats they rest on.

        The usual one is that of the better of the repeated points, since noise often grows with
        the loss. It is widened while it rests on few.
        """
        spare = np.array([s.count - 1 for s in self.each])
        squares = np.array([s.squares for s in self.each])
        order = np.argsort([s.mean[0] for s in self.each])
        better = order[np.cumsum(spare[order]) - spare[order] < max(12, 0.7 * spare.sum())]
        repeats = max(int(spare[better].sum()), 1)
        usual = squares[better].sum(axis=0) / repeats * (1 + 2 / repeats)
        return np.sqrt((squares + USUAL_WEIGHT * usual) / (spare[:, None] + USUAL_WEIGHT)), int(
            spare.sum()
        )

    def get_state(self) -> list[Any]:
        """Return what a checkpoint needs."""
        return [astuple(sample) for sample in self.each]

    def set_state(self, state: list[Any]) -> None:
        """Take back what `get_state` returned."""
        self.each = [Sample(*fields) for fields in state]
