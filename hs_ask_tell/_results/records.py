"""The harmonies and results that users are handed."""

from typing import Any

from hs_ask_tell._points.space import Array, Space
from hs_ask_tell._results.ranking import violation

#: A result as it is stored: id (None if it was added), values, objective value, constraints.
Entry = tuple[int | None, Array, float, tuple[float, ...]]


class _Point:
    __slots__ = ("_space", "_values")
    _space: Space
    _values: Array

    @property
    def params(self) -> dict[str, Any]:
        """A new dict of Python floats, ints and the choice objects, by variable name."""
        return self._space.decode(self._values)

    @property
    def x(self) -> Array | Any:
        """A new array of the variables in order, or None if one of them is categorical."""
        return self._values.copy() if self._space.numeric else None


class Harmony(_Point):
    """A point to evaluate, as returned by ``ask``.

    Attributes:
        id: The number of asks before this one. ``tell`` and ``fail`` accept it too.
    """

    __slots__ = ("id",)

    def __init__(self, id: int, values: Array, space: Space) -> None:
        self.id = id
        self._values = values
        self._space = space

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Harmony)
            and self.id == other.id
            and self._values.tobytes() == other._values.tobytes()
        )

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        return f"Harmony(id={self.id}, params={self.params})"


class Record(_Point):
    """An evaluated point.

    Attributes:
        id: The harmony's id, or None for a result that came through ``add``.
        value: The objective value as it was told; NaN for a failure.
        constraints: The constraint values as they were told.
    """

    __slots__ = ("constraints", "id", "value")

    def __init__(self, entry: Entry, space: Space) -> None:
        self.id, self._values, self.value, self.constraints = entry
        self._space = space

    @property
    def failed(self) -> bool:
        """Whether the evaluation gave no result."""
        return self.value != self.value

    @property
    def feasible(self) -> bool:
        """Whether there is a result and every constraint is at most 0."""
        return not self.failed and violation(self.constraints) == 0

    def _key(self) -> tuple[object, ...]:
        return self.id, self._values.tobytes(), self.failed or self.value, self.constraints

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        fields = f"id={self.id}, params={self.params}, value={self.value}, feasible={self.feasible}"
        return f"Record({fields})"
