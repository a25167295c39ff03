"""What a run has seen: its results, its improvements, and how its memory narrowed."""

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._points.space import Array, Space
from hs_ask_tell._points.variables import Categorical
from hs_ask_tell._results.ranking import Rank
from hs_ask_tell._results.records import Entry, Record

if TYPE_CHECKING:
    import pandas


class History:
    """The results in the order told. `limit` bounds `entries` alone; the rest stays small."""

    def __init__(self, limit: int | None) -> None:
        limit = None if limit is None else checks.integer("max_history", limit, minimum=0)
        self.entries: deque[Entry] = deque(maxlen=limit)
        self.count = 0
        self.best: Entry | None = None
        self.best_rank: Rank | None = None
        #: The count and the value at each new feasible best.
        self.improvements: list[tuple[int, float]] = []
        #: The count, the memory's largest range and the largest bandwidth, now and then.
        self.trace: list[tuple[int, float, float]] = []
        self.next_trace = 1

    def append(self, entry: Entry, rank: Rank | None) -> None:
        """Note a result."""
        self.entries.append(entry)
        self.count += 1
        if rank is not None and (self.best_rank is None or rank < self.best_rank):
            self.improve(entry, rank, self.count)

    def improve(self, entry: Entry, rank: Rank, count: int) -> None:
        """Note that result number `count` is the new best."""
        self.best, self.best_rank = entry, rank
        if rank[0] == 0:
            self.improvements.append((count, entry[2]))

    def add_trace(self, count: int, spread: float, bandwidth: float) -> None:
        """Note the state of the search. The gaps grow, so a million results leave 500 notes."""
        self.trace.append((count, spread, bandwidth))
        self.next_trace = count + 1 + count // 40

    def curve(self) -> Array:
        """Return the best feasible value after each result."""
        counts, values = np.array([(1, np.nan), *self.improvements]).T
        return np.repeat(values, np.diff(counts, append=self.count + 1).astype(int))


def to_dataframe(records: list[Record], space: Space, constraint_count: int) -> "pandas.DataFrame":
    """Return records as a table."""
    pd = checks.require("pandas", "to_dataframe", "all")
    outcome: dict[str, Any] = {
        "value": np.array([record.value for record in records]),
        "feasible": np.array([record.feasible for record in records], dtype=bool),
        "failed": np.array([record.failed for record in records], dtype=bool),
    }
    for i in range(constraint_count):
        outcome[f"constraint_{i}"] = [np.nan if r.failed else r.constraints[i] for r in records]
    columns = {"id": pd.array([record.id for record in records], dtype="Int64")}
    params = [record.params for record in records]
    for name, variable in zip(space.names, space.variables, strict=True):
        label = name
        while label in columns or label in outcome:
            label = f"params_{label}"
        dtype = object if isinstance(variable, Categorical) else None
        columns[label] = pd.Series([row[name] for row in params], dtype=dtype)
    return pd.DataFrame(columns | outcome)
