"""Finding out when a variable is absent, for hosts that only show which harmonies had it."""

import numpy as np

from hs_ask_tell._points.space import Array, Condition, Space

#: A variable with more values than this would explain anything by chance.
PARENT_SIZE = 64


def infer_conditions(space: Space, points: Array) -> list[Condition]:
    """Return conditions that explain the NaNs in these rows of values.

    A variable's absences are explained by values of earlier discrete variables that never came
    with it. If some remain, it gets no condition and counts as present.
    """
    conditions: list[Condition] = []
    # Rows are compared as numbers, with infinity for an absent variable.
    codes = np.where(np.isnan(points), np.inf, points)
    parents = np.flatnonzero(space.discrete & (space.sizes <= PARENT_SIZE))
    for child in np.flatnonzero(np.isnan(points).any(axis=0)).tolist():
        absent = np.isnan(points[:, child])
        covers = {
            parent: ~np.isin(codes[:, parent], codes[~absent, parent])
            for parent in parents[parents < child].tolist()
        }
        found = []
        while absent.any() and covers:
            parent = max(covers, key=lambda p: ((covers[p] & absent).sum(), -space.sizes[p]))
            if (newly := covers.pop(parent) & absent).any():
                values = np.unique(points[newly, parent])
                found.append(Condition(child, parent, tuple(values.tolist())))
                absent &= ~newly
        if not absent.any():
            conditions += found
    return conditions
