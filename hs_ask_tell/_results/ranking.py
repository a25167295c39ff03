"""The one order of results: feasible ones by value, infeasible ones by violation, failures."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from hs_ask_tell import _checks as checks

#: The summed violation, then the value as a loss. Lower is better.
Rank = tuple[float, float]


def violation(constraints: Iterable[float]) -> float:
    """Return the sum of the positive constraint values."""
    return sum([g for g in constraints if g > 0], 0.0)


class Ranking:
    """Checks results and ranks them. A failure has no rank."""

    def __init__(self, direction: str) -> None:
        if direction not in ("minimize", "maximize"):
            raise ValueError(f"direction must be 'minimize' or 'maximize', got {direction!r}.")
        self.direction = direction
        self.sign = 1.0 if direction == "minimize" else -1.0
        #: Fixed by the first result that is no failure.
        self.constraint_count: int | None = None

    def check(self, value: Any, constraints: Any) -> tuple[float, tuple[float, ...]]:
        """Return a result as plain floats, or raise. Changes nothing."""
        value = float(value) if isinstance(value, float) else checks.number("value", value)
        if value != value:
            return math.nan, ()
        if constraints is None and not self.constraint_count:
            return value, ()
        checked = _floats(constraints)
        if any(map(math.isnan, checked)):
            raise ValueError(
                f"constraints must not hold NaN, got {constraints!r}. Use inf for one that is "
                "violated beyond measure, or report the evaluation as failed."
            )
        if self.constraint_count not in (None, len(checked)):
            raise ValueError(
                f"The number of constraints changed: got {len(checked)}, "
                f"but earlier results had {self.constraint_count}."
            )
        return value, checked

    def rank(self, value: float, constraints: tuple[float, ...]) -> Rank | None:
        """Return the rank of a checked result."""
        if value != value:
            return None
        self.constraint_count = len(constraints)
        return (violation(constraints) if constraints else 0.0, self.sign * value)


def _floats(constraints: Any) -> tuple[float, ...]:
    if constraints is None:
        return ()
    if isinstance(constraints, np.ndarray):
        constraints = constraints.tolist()
    if isinstance(constraints, dict | set | str | bytes):
        raise TypeError(f"constraints must be a sequence of numbers, got {constraints!r}.")
    if not isinstance(constraints, Iterable):
        constraints = [constraints]
    return tuple(
        [g if type(g) is float else checks.number("Each constraint", g) for g in constraints]
    )
