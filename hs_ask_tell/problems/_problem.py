"""What a benchmark problem consists of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._points.space import Array
from hs_ask_tell._points.variables import Float

Formula = Callable[[Array], Any]


@dataclass(frozen=True)
class Problem:
    """A function to minimize. Call it with a point, or with an array of one row per point.

    Attributes:
        name: Its name in `names`.
        space: Its variables, for this library's optimizers.
        optimum: The lowest feasible value that is known.
        solution: A point with that value, to the precision of its digits.
        source: The paper that it is taken from.
    """

    name: str
    space: tuple[Float, ...]
    optimum: float
    solution: tuple[float, ...]
    source: str
    _objective: Formula = field(repr=False)
    _constraints: Formula | None = field(default=None, repr=False)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The ``(low, high)`` pairs, for other optimizers. They do not show a variable's step."""
        return [(variable.low, variable.high) for variable in self.space]

    @checks.quiet
    def __call__(self, x: Any) -> Any:
        """Return the objective value: a float for a point, an array for rows."""
        x = self._array(x)
        return float(self._objective(x)) if x.ndim == 1 else self._objective(x)

    @checks.quiet
    def constraints(self, x: Any) -> Array:
        """Return the constraint values, if any; all are at most 0 where `x` is feasible."""
        x = self._array(x)
        if self._constraints is None:
            return np.empty((*x.shape[:-1], 0))
        return np.array(self._constraints(x), dtype=float).T

    def _array(self, x: Any) -> Array:
        if not isinstance(x, np.ndarray) and isinstance(x, Mapping):
            x = list(x.values())
        array = np.asarray(x, dtype=float)
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.space):
            raise ValueError(
                f"{self.name} has {len(self.space)} variables, got shape {array.shape}."
            )
        return array


def box(*bounds: tuple[float, float]) -> tuple[Float, ...]:
    """Return continuous variables with these bounds."""
    return tuple(Float(low, high) for low, high in bounds)
