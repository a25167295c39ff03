"""Calling the user's functions, here or in a worker."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from hs_ask_tell._points.space import Array, Space
from hs_ask_tell._results.records import Harmony, values_of


class Caught(NamedTuple):
    """An exception that counts as a failed evaluation. It is kept as text, which always pickles."""

    error: str


class Evaluation:
    """The objective and the constraints as one picklable function."""

    def __init__(
        self,
        fun: Callable[[Any], Any],
        constraints: Any,
        catch: Any,
        space: Space,
        *,
        vectorized: bool,
    ) -> None:
        self._catch = tuple(catch) if isinstance(catch, Iterable) else (catch,)
        if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in self._catch):
            raise TypeError(f"catch must be an exception class or several, got {catch!r}.")
        if not callable(fun):
            raise TypeError(f"fun must be callable, got {fun!r}.")
        if not (constraints is None or constraints is True or callable(constraints)):
            raise TypeError(
                "constraints must be one function that returns all constraint values, or True if "
                f"fun returns (value, constraints); got {constraints!r}."
            )
        if vectorized and not space.numeric:
            raise ValueError("vectorized=True passes arrays, which cannot hold a Categorical.")
        self.fun, self.constraints = fun, constraints
        self.named, self.vectorized = space.named, vectorized

    def argument(self, harmonies: list[Harmony]) -> Any:
        """Return what the user's functions take for these harmonies."""
        if self.vectorized:
            return np.array([values_of(harmony) for harmony in harmonies])
        return harmonies[0].params if self.named else harmonies[0].x

    def __call__(self, argument: Any) -> Any:
        # Catching here, in the worker, lets the executor's own errors through.
        try:
            if self.constraints is None or self.constraints is True:
                return self.fun(argument)
            # Each gets its own, because a function may write to its argument.
            return self.fun(argument.copy()), self.constraints(argument)
        except self._catch as error:
            return Caught(repr(error))

    def results(self, returned: Any, count: int) -> list[tuple[Any, Any]]:
        """Return the value and the constraints of each point from what a call returned."""
        if isinstance(returned, Caught):
            return [(np.nan, None)] * count
        if self.constraints is None:
            value, constraints = returned, None
        elif isinstance(returned, tuple | list) and len(returned) == 2:
            value, constraints = returned
        elif (
            isinstance(returned, float | np.floating)
            and returned != returned
            and not self.vectorized
        ):
            value, constraints = returned, None
        else:
            raise TypeError(
                f"With constraints=True, fun must return (value, constraints), got {returned!r}."
            )
        if not self.vectorized:
            return [(value, constraints)]
        rows = np.empty((count, 0)) if constraints is None else np.asarray(constraints)
        if rows.ndim not in (1, 2) or len(rows) != count:
            raise ValueError(
                f"With vectorized=True, the constraints must have one row for each of the {count} "
                f"points, got shape {rows.shape}."
            )
        return list(zip(column(value, count).tolist(), rows.tolist(), strict=True))


def column(returned: Any, count: int) -> Array:
    """Return what a vectorized objective gave as floats, or raise."""
    values = np.asarray(returned)
    if values.shape != (count,) or values.dtype.kind not in "biuf":
        raise ValueError(
            f"With vectorized=True, fun must return one number for each of the {count} rows, "
            f"got shape {values.shape} and dtype {values.dtype}."
        )
    return values.astype(float, copy=False)
