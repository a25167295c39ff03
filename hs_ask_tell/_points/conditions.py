"""When a variable is present, and what follows from that for many points at once."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Condition(NamedTuple):
    """Variable `child` is present only if the earlier, discrete `parent` has one of these values.

    NaN among them stands for a parent that is absent itself. A child with several conditions
    needs all of them.
    """

    child: int
    parent: int
    values: tuple[float, ...]


class _Level:
    """The conditions of children that do not depend on each other, as one row of comparisons."""

    def __init__(self, children: dict[int, list[Condition]]) -> None:
        tests = [[(c.parent, v) for c in own for v in _codes(c)] for own in children.values()]
        self._children = np.array(list(children))
        self._needed = np.array([len(own) for own in children.values()])
        self._parents = np.array([parent for own in tests for parent, _ in own])
        self._codes = np.array([code for own in tests for _, code in own])
        self._starts = np.cumsum([0, *map(len, tests[:-1])])
        self._asks_absence = bool(np.isinf(self._codes).any())

    def apply(self, values: NDArray[np.float64]) -> None:
        found = values.take(self._parents, axis=-1)
        # fmin turns NaN into infinity, which equals itself.
        met = (np.fmin(found, np.inf) if self._asks_absence else found) == self._codes
        if len(self._codes) > len(self._children):
            met = np.add.reduceat(met, self._starts, axis=-1, dtype=np.intp) == self._needed
        absent = np.zeros(values.shape, dtype=bool)
        absent[..., self._children] = ~met
        np.putmask(values, absent, np.nan)


class Gates:
    """The conditions of a space. Every method takes time in proportion to their values."""

    def __init__(self, conditions: Sequence[Condition], variables: int) -> None:
        self._of: dict[int, list[Condition]] = {}
        for each in sorted(conditions, key=lambda condition: condition.child):
            if not (0 <= each.parent < each.child < variables and len(each.values)):
                raise ValueError(f"{each} needs a parent before its child, and at least one value.")
            self._of.setdefault(each.child, []).append(each)
        depths: dict[int, int] = {}
        levels: dict[int, dict[int, list[Condition]]] = defaultdict(dict)
        for child, own in self._of.items():
            depths[child] = 1 + max(depths.get(each.parent, 0) for each in own)
            levels[depths[child]][child] = own
        self._levels = [_Level(levels[depth]) for depth in sorted(levels)]

    def mask(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return a copy of one point or of rows, with NaN for the variables that are ruled out."""
        values = values.copy()
        for level in self._levels:
            level.apply(values)
        return values

    def count(self, sizes: list[float]) -> float:
        """Return the number of points, from the leaves of the tree of conditions up.

        Counting exactly under several conditions for one child is as hard as counting the
        solutions of a formula. Such a child counts as both present and absent where its first
        condition holds, which gives an upper bound.
        """
        # For each parent and child: the codes that allow the child, and the points below the
        # parent that the child accounts for with those codes and with others.
        below: dict[int, list[tuple[set[float], float, float]]] = defaultdict(list)
        total = 1.0
        for index in reversed(range(len(sizes))):
            present, absent = _combine(sizes[index], below.pop(index, []))
            if own := self._of.get(index):
                allowed = present + absent if len(own) > 1 else present
                below[own[0].parent].append((_codes(own[0]), allowed, absent))
            else:
                total *= present
        return total


def _codes(condition: Condition) -> set[float]:
    return {math.inf if value != value else float(value) for value in condition.values}


def _combine(size: float, children: list[tuple[set[float], float, float]]) -> tuple[float, float]:
    """Return the points of a variable and all below it, if it is present and if it is absent."""
    allowed: dict[float, float] = {math.inf: 1.0}
    for codes, count, _ in children:
        for code in codes:
            allowed[code] = allowed.get(code, 1.0) * count
    # Nearly always, nothing is left to choose below an absent child.
    rest = [(codes, count) for codes, _, count in children if count != 1]
    for code in allowed:
        allowed[code] *= math.prod(count for codes, count in rest if code not in codes)
    absent, others = allowed.pop(math.inf), size - len(allowed)
    unnamed = others * math.prod(count for _, count in rest) if others > 0 else 0.0
    return unnamed + sum(allowed.values()), absent
